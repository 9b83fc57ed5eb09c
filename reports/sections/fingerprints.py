"""The report's section on the connections of one parcellation's subregions."""

import re
from collections.abc import Iterator

import numpy as np

from pfmap.core.colors import label_colors
from pfmap.core.outputs.parcels import Connections
from pfmap.core.parcellate.atlas import Atlas, in_words
from pfmap.core.parcellate.cohort import Cohort
from pfmap.core.settings.clusters import ClustersSettings
from pfmap.core.stats.signflip import Inference
from pfmap.reports.figures.clusters import plot_on_atlas
from pfmap.reports.figures.radar import plot_radar
from pfmap.reports.section import Panel, Section
from pfmap.reports.sections.clusters import untested_warnings

_ROWS_DRAWN = 10


def fingerprints_section(
    found: Connections,
    cohort: Cohort | None,
    atlas: Atlas,
    settings: ClustersSettings,
    inference: Inference,
) -> Section:
    """Tract maps, resting maps and fingerprints. cohort: of the resting data, if there are any."""
    methods = {
        "anatomical": "Subregions' tract maps were averaged, and masked to voxels reached in over "
        f"{settings.tract_group_share:.0%} of people.",
        "functional": "Subregions' mean resting series were correlated with the grey matter.",
    }
    people = {name: len(r.strengths) for name, r in found.reaches.items() if r.strengths}
    sentences = [methods[modality] for modality in people]
    if found.comparable:
        tested = (
            f", compared by paired t-tests and by up to {inference.permutations} permutations of "
            "their cosine similarity"
        ) * (max(people.values()) > 1)
        sentences.append(f"Fingerprints were connectivity ratios (Xia et al. 2019){tested}.")
    return Section(
        f"fingerprints{found.file.name}",
        f"Connections of {_title(found.file.name)}, {len(found.parcels.names)} subregions",
        order=78,
        warnings=list(_warnings(found, inference)),
        panels=list(_panels(found, cohort, atlas, settings.tract_group_share)),
        methods=" ".join(sentences),
        citations=("xia2019",),
    )


def _title(seg: str) -> str:
    """`spectralStriatumSplit1` is `the spectral clusters of Striatum Split 1`."""
    for prefix, method in (("kmeans", "K-means"), ("spectral", "spectral")):
        if seg.startswith(prefix):
            region = re.sub(r"(?<=[a-z])(?=[A-Z\d])", " ", seg.removeprefix(prefix))
            return f"the {method} clusters of {region}"
    return seg


def _warnings(found: Connections, inference: Inference) -> Iterator[str]:
    yield from _space_warning(found, "anatomical", "tract")
    if tracts := found.reaches.get("anatomical"):
        if tracts.lacking:
            left_out = f"Its tract maps leave out {', '.join(tracts.lacking)}"
            cause = "A subregion lies outside the seeds with stored tracts (--spectral-seeds)"
            yield f"{cause}. {left_out if tracts.maps else 'It has no tract maps'}."
        if tracts.maps and not tracts.strengths:
            yield f"Fingerprints need --clusters-atlas in {found.spaces['anatomical']}."
    yield from _space_warning(found, "functional", "resting")
    if resting := found.reaches.get("functional"):
        if resting.lacking:
            yield (
                f"No resting maps: too little of {', '.join(resting.lacking)} was stored. Run the "
                "participant level with --clusters-parcellations, or a smaller "
                "--clusters-roi-voxel."
            )
        else:
            yield from untested_warnings(inference, len(resting.strengths))
    if found.comparable and not found.prints:
        yield "No fingerprints: no region of the atlas is reached."


def _space_warning(found: Connections, modality: str, data: str) -> Iterator[str]:
    own, space = found.file.space, found.spaces.get(modality)
    if own and space and own != space:
        result = "compared without a transform" if found.file.fits(space) else "not compared"
        yield f"The parcellation is in {own} and the {data} data in {space}: they are {result}."


def _panels(
    found: Connections, cohort: Cohort | None, atlas: Atlas, share: float
) -> Iterator[Panel]:
    name, drawn = found.file.name, list(found.parcels.names.values())[:_ROWS_DRAWN]
    tracts, resting = found.reaches.get("anatomical"), found.reaches.get("functional")
    if tracts and tracts.nodes is not None and tracts.strengths:
        rows = {row: np.log1p(tracts.maps["mean"][row]) for row in drawn}
        figure = plot_on_atlas(tracts.nodes, rows, atlas, unit="log(1 + probability × mm)")
        caption = f"Mean tracts, where over {share:.0%} of people have them."
        yield Panel(f"{name}Tracts", figure, caption)
    if cohort and resting and resting.nodes is not None:
        rows, unit = {row: resting.maps["effect"][row] for row in drawn}, "Fisher z"
        caption = "Correlation with each subregion; not tested."
        if surviving := resting.maps.get("tCorrected"):
            rows, unit = {row: surviving[row] for row in drawn}, "t"
            rows["Conjunction"] = resting.maps["conjunction"]["All"]
            caption = "Correlation with each subregion that survives correction, and with all."
        figure = plot_on_atlas(
            resting.nodes, rows, cohort.regions.anatomy, cohort.anatomy, unit=unit
        )
        yield Panel(f"{name}Resting", figure, caption)
    if prints := found.prints:
        for modality, people in prints.ratios.items():
            mean, kind = prints.mean(modality).rename(columns=in_words), modality.capitalize()
            figure = plot_radar(mean, colors=label_colors(len(mean)), title=f"{kind} fingerprints")
            caption = (
                f"Each subregion's share of the connection to each target (n = {len(people)}). "
                "The shares on a spoke sum to 1."
            )
            yield Panel(f"{name}{kind}", figure, caption)
        caption = (
            "A small p means that two fingerprints differ. n_both: people who are in both sets."
        )
        yield Panel(f"{name}Cosines", found.cosines.round(3), caption)
