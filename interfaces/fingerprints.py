"""Tract maps, resting maps and connectivity fingerprints of any parcellation."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TypedDict

import numpy as np

from pfmap.core.arrays import Floats, Ints
from pfmap.core.colors import label_colors
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.map_store import stored_maps
from pfmap.core.loading.rois import RegionChoice
from pfmap.core.outputs.connectivity import open_cohort
from pfmap.core.outputs.derivatives import Derivatives
from pfmap.core.outputs.parcels import (
    ParcelFile,
    chosen_parcellations,
    read_targets,
    same_template,
)
from pfmap.core.outputs.statmaps import write_maps
from pfmap.core.outputs.stored import StoredResult, stored_results
from pfmap.core.outputs.tracts import read_tracts
from pfmap.core.parcellate.atlas import Atlas, in_words
from pfmap.core.parcellate.cohort import Cohort
from pfmap.core.parcellate.lattice import UNNAMED
from pfmap.core.parcellate.subregions import Reach, Targets, resting_maps, tract_reach, uncovered
from pfmap.core.scope import Scope
from pfmap.core.settings.clusters import ClustersSettings
from pfmap.core.stats.fingerprint_tables import Fingerprints
from pfmap.core.stats.fingerprints import connectivity_ratios
from pfmap.core.stats.signflip import conjunction
from pfmap.core.templates.atlas import read_atlas
from pfmap.interfaces.base import Step
from pfmap.interfaces.seedmaps import Inference
from pfmap.reports.figures.clusters import plot_on_atlas
from pfmap.reports.figures.radar import plot_radar
from pfmap.reports.section import Panel, Section, write_section

_ROWS_DRAWN = 10


class FindParcellations(Step):
    """List the user's parcellations and those that the group level has just `published`."""

    class Outputs(TypedDict):
        parcellations: list[ParcelFile]

    _always_run = True

    def compute(
        self,
        output_dir: str,
        analyses: Sequence[str],
        given: Sequence[ParcelFile],
        published: Sequence[Path],
    ) -> Outputs:
        groups = [r for name in analyses for r in stored_results(Path(output_dir), "group", name)]
        return {"parcellations": [*(p for r in groups for p in chosen_parcellations(r)), *given]}


@dataclass
class _Account:
    """What is gathered about one parcellation."""

    file: ParcelFile
    parcels: Atlas
    reach: dict[str, Reach] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    panels: list[Panel] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        return list(self.parcels.names.values())

    def fits(self, space: str, modality: str) -> bool:
        own = self.file.space or space
        fits = same_template(own, space)
        if own != space:
            result = "they are compared without a transform" if fits else "they are not compared"
            self.warnings.append(
                f"The parcellation is in {own} and the {modality} data in {space}: {result}."
            )
        return fits


class DescribeSubregions(Step):
    """Map and compare the connections of each parcellation's subregions."""

    def compute(
        self,
        parcellations: Sequence[ParcelFile],
        resting: Mapping[str, Path],
        tracts: Sequence[StoredResult],
        choice: RegionChoice,
        settings: ClustersSettings,
        seed: int,
    ) -> None:
        out = self.derivatives(Scope())
        accounts = [_Account(file, file.read()) for file in parcellations]
        cohort = open_cohort(resting, choice, settings.min_coverage) if resting else None
        atlas = read_atlas(settings.atlas or settings.roi_atlas, cohort.anatomy if cohort else None)
        targets = read_targets(atlas, settings.fingerprint_targets)
        if tracts:
            _add_tracts(out, accounts, tracts, targets, settings)
        inference = Inference(
            settings.resting_voxel_p / 2, settings.alpha, settings.permutations, seed
        )
        for account in accounts:
            if cohort and account.fits(cohort.space, "resting"):
                _add_resting(self, account, cohort, targets, settings, inference)
            if account.reach and len(account.names) > 1:
                _add_fingerprints(out, account, targets, settings, seed)
            write_section(out, _section(account, settings))


def _add_tracts(
    out: Derivatives,
    accounts: Sequence[_Account],
    results: Sequence[StoredResult],
    targets: Targets,
    settings: ClustersSettings,
) -> None:
    placement = read_tracts(results[0]).placement
    grid, space = placement.seeds.grid, placement.space
    fitting = {a.file.name: a for a in accounts if a.fits(space, "tract")}
    people = {result.scope.name: partial(read_tracts, result) for result in results}
    parcellations = {name: account.parcels for name, account in fitting.items()}
    found = tract_reach(people, parcellations, targets, grid, settings.tract_group_share)
    for name, account in fitting.items():
        reach = found.get(name)
        if lacking := [person for person in people if not reach or person not in reach.strengths]:
            result = (
                f"Its tract maps leave out {', '.join(lacking)}"
                if reach
                else "It has no tract maps"
            )
            cause = "A subregion lies outside the seeds with stored tracts (--spectral-seeds)"
            account.warnings.append(f"{cause}. {result}.")
        if reach is None:
            continue
        reached = reach.maps.any(axis=0)
        voxels = np.argwhere(reached.reshape(grid.shape))
        nodes, maps = (
            Grayordinates.from_voxels(UNNAMED, voxels, grid.affine, grid.shape),
            reach.maps[:, reached],
        )
        text = "Mean length-weighted connection probability, inside the common tract map."
        write_maps(
            out, nodes, maps, account.names, text, space=space, seg=name, stat="mean", desc="tracts"
        )
        if not same_template(space, "MNI152") and not (settings.atlas or settings.roi_atlas):
            account.warnings.append(f"Fingerprints need --clusters-atlas in {space}.")
            continue
        account.reach["anatomical"] = reach
        rows = dict(zip(account.names[:_ROWS_DRAWN], np.log1p(maps), strict=False))
        figure = plot_on_atlas(nodes, rows, targets.atlas, unit="log(1 + probability × mm)")
        caption = f"Mean tracts, where over {settings.tract_group_share:.0%} of people have them."
        account.panels.append(Panel(f"{name}Tracts", figure, caption))


def _add_resting(
    step: Step,
    account: _Account,
    cohort: Cohort,
    targets: Targets,
    settings: ClustersSettings,
    inference: Inference,
) -> None:
    name, out = account.file.name, step.derivatives(Scope())
    if lacking := uncovered(cohort, account.parcels, settings.min_coverage):
        account.warnings.append(
            f"No resting maps: too little of {', '.join(lacking)} was stored. Run the "
            "participant level with --clusters-parcellations, or a smaller --clusters-roi-voxel."
        )
        return
    labels, grey = targets.atlas.on(cohort.brain), cohort.regions.anatomy.on(cohort.brain) > 0
    nodes, strengths = cohort.brain[grey], {}
    shortfall, touching = inference.shortfall(len(cohort.people)), cohort.adjacency(nodes)

    def measured() -> Iterator[Floats]:
        maps = resting_maps(cohort, account.parcels, settings.min_patch)
        for person, z in zip(cohort.people, maps, strict=True):
            strengths[person] = np.array([targets.means(labels, row) for row in z])
            yield z[:, grey]

    with stored_maps(measured(), step.folder) as (mean, stored):
        tests = [] if shortfall else inference.test(stored, touching, step.threads)
    account.reach["functional"] = reach = Reach(mean, strengths)
    write = partial(write_maps, out, nodes, space=cohort.space, seg=name, desc="resting")
    write(
        reach.maps, account.names, "Mean Fisher-z correlation with each subregion.", stat="effect"
    )
    rows, unit = dict(zip(account.names[:_ROWS_DRAWN], reach.maps, strict=False)), "Fisher z"
    caption = "Correlation with each subregion; not tested."
    if shortfall:
        account.warnings.append(shortfall)
    else:
        surviving = np.array([test.surviving(inference.alpha) for test in tests])
        shared = conjunction(surviving, touching, settings.conjunction_size)
        write(np.array([test.t for test in tests]), account.names, "One-sample t.", stat="t")
        write(surviving, account.names, "One-sample t that survives correction.", stat="tCorrected")
        write(shared[None], ["All"], "The weakest t, where all maps survive.", stat="conjunction")
        rows = {**dict(zip(rows, surviving, strict=False)), "Conjunction": shared}
        unit, caption = (
            "t",
            "Correlation with each subregion that survives correction, and with all.",
        )
    figure = plot_on_atlas(nodes, rows, cohort.regions.anatomy, cohort.anatomy, unit=unit)
    account.panels.append(Panel(f"{name}Resting", figure, caption))


def _add_fingerprints(
    out: Derivatives, account: _Account, targets: Targets, settings: ClustersSettings, seed: int
) -> None:
    name = account.file.name
    columns: Ints = np.arange(len(targets.members))
    if not settings.fingerprint_targets:
        stacks = [np.array(list(reach.strengths.values())) for reach in account.reach.values()]
        columns = targets.strongest(stacks, account.parcels, settings.fingerprint_size)
    if not len(columns):
        account.warnings.append("No fingerprints: no region of the atlas is reached.")
        return
    ratios = {
        modality: {
            person: connectivity_ratios(s[:, columns]) for person, s in reach.strengths.items()
        }
        for modality, reach in account.reach.items()
    }
    prints = Fingerprints(account.names, np.array(list(targets.members))[columns].tolist(), ratios)
    cosines = prints.cosine_tests(settings.permutations, seed)
    out.table(prints.table(), "fingerprints", seg=name)
    out.table(prints.target_tests(), "tests", seg=name, desc="targets")
    out.table(cosines, "tests", seg=name, desc="cosine")
    for modality, people in ratios.items():
        mean = prints.mean(modality).rename(columns=in_words)
        figure = plot_radar(
            mean, colors=label_colors(len(mean)), title=f"{modality.capitalize()} fingerprints"
        )
        caption = (
            f"Each subregion's share of the connection to each target (n = {len(people)}). The "
            "shares on a spoke sum to 1."
        )
        account.panels.append(Panel(f"{name}{modality.capitalize()}", figure, caption))
    caption = "A small p means that two fingerprints differ. n_both: people who are in both sets."
    account.panels.append(Panel(f"{name}Cosines", cosines.round(3), caption))


def _in_words(seg: str) -> str:
    """`spectralStriatumSplit1` is `the spectral clusters of Striatum Split 1`."""
    for prefix, method in (("kmeans", "K-means"), ("spectral", "spectral")):
        if seg.startswith(prefix):
            region = re.sub(r"(?<=[a-z])(?=[A-Z\d])", " ", seg.removeprefix(prefix))
            return f"the {method} clusters of {region}"
    return seg


def _section(account: _Account, settings: ClustersSettings) -> Section:
    methods = {
        "anatomical": "Subregions' tract maps were averaged, and masked to voxels reached in over "
        f"{settings.tract_group_share:.0%} of people.",
        "functional": "Subregions' mean resting series were correlated with the grey matter.",
    }
    sentences = [methods[modality] for modality in account.reach]
    if sentences and len(account.names) > 1:
        tested = (
            f", compared by paired t-tests and by up to {settings.permutations} permutations of "
            "their cosine similarity"
        ) * any(len(reach.strengths) > 1 for reach in account.reach.values())
        sentences.append(f"Fingerprints were connectivity ratios (Xia et al. 2019){tested}.")
    return Section(
        f"fingerprints{account.file.name}",
        f"Connections of {_in_words(account.file.name)}, {len(account.names)} subregions",
        order=78,
        warnings=account.warnings,
        panels=account.panels,
        methods=" ".join(sentences),
        citations=("xia2019",),
    )
