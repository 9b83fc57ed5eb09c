"""Steps that map subsamples of a person's data again, and compare them with the whole."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypedDict

import numpy as np
import pandas as pd

from pfmap.core.arrays import Floats, Ints
from pfmap.core.graph.communities import Communities, map_communities
from pfmap.core.graph.forbidden import ForbiddenPairs
from pfmap.core.graph.infomap import return_heap
from pfmap.core.graph.subnetworks import community_map
from pfmap.core.io.nifti import volume_image
from pfmap.core.io.work_files import load
from pfmap.core.naming.reliability import dice_table, stability, subsamples
from pfmap.core.outputs.derivatives import Derivatives
from pfmap.core.outputs.stored import StoredResult
from pfmap.core.parcellation import Parcellation
from pfmap.core.progress import progress
from pfmap.core.scope import Scope
from pfmap.core.series import RestSeries
from pfmap.core.settings.graph import GraphSettings
from pfmap.core.surface.mesh import Anatomy
from pfmap.interfaces.base import Step
from pfmap.reports.section import write_section
from pfmap.reports.sections.reliability import group_section, person_section, unmeasured_section


class MapSubsamples(Step):
    """Find the communities of random stretches of one length. Names play no part in this."""

    class Outputs(TypedDict):
        draws: Path

    def compute(
        self,
        series: Path,
        forbidden: Path,
        minutes: float,
        count: int,
        settings: GraphSettings,
        seed: int,
    ) -> Outputs:
        rest, pairs = load(series, RestSeries), load(forbidden, ForbiddenPairs)
        stretches = subsamples(rest.tr[rest.run], minutes, count, seed)
        labels = np.zeros((len(stretches), len(rest.nodes)), np.int32)
        for number, frames in enumerate(progress(stretches, f"Subsamples of {minutes:g} minutes")):
            labels[number] = map_communities(
                rest.values[:, frames],
                pairs,
                settings.density,
                settings=settings,
                seed=seed,
                threads=self.threads,
            ).labels
            return_heap()
        return {"draws": self.save("draws", {minutes: labels} if stretches else {})}


class ScoreReliability(Step):
    """Write the Dice curve, and the maps of how often each node keeps its label."""

    def compute(
        self,
        scope: Scope,
        series: Path,
        anatomy: Path,
        subnetworks: Path,
        named: Path,
        draws: Sequence[Path],
        space: str | None,
    ) -> None:
        rest, out = load(series, RestSeries), self.derivatives(scope)
        drawn = {minutes: some for path in draws for minutes, some in load(path, dict).items()}
        surfaces = load(anatomy, Anatomy)
        communities = community_map(rest.nodes, load(subnetworks, Communities).labels, surfaces)
        # Large-scale networks come from all densities, which the subsamples do not repeat.
        every = load(named, dict) | {"subnetworks": communities}
        maps = {key: each for key, each in every.items() if key != "networks" and len(each.table)}
        dice = dice_table(maps, drawn)
        out.table(dice, "dice", {"TotalMinutes": rest.minutes}, desc="reliability")
        if dice.empty:
            write_section(out, unmeasured_section(rest.minutes, has_communities=bool(maps)))
            return
        kept = {key: _write_stability(out, key, each, drawn, space) for key, each in maps.items()}
        write_section(out, person_section(dice, kept["subnetworks"], list(drawn), rest, surfaces))


class CompareReliability(Step):
    """Gather everyone's curves."""

    def compute(self, results: Sequence[StoredResult]) -> None:
        out = self.derivatives(Scope())
        tables = {result.scope.name: result.table("dice", desc="reliability") for result in results}
        dice = pd.concat(tables, names=["participant_id", None]).reset_index("participant_id")
        dice = dice.astype({"minutes": float, "dice": float})
        out.table(dice, "dice", desc="reliability")
        unscored = [name for name, table in tables.items() if table.empty]
        write_section(out, group_section(dice, unscored))


def _write_stability(
    out: Derivatives,
    key: str,
    reference: Parcellation,
    drawn: Mapping[float, Ints],
    space: str | None,
) -> Floats:
    nodes, names = reference.nodes, [f"{minutes:g} min" for minutes in drawn]
    kept = np.column_stack([stability(reference.labels, some) for some in drawn.values()])
    metadata = {"Minutes": list(drawn), "Draws": [len(some) for some in drawn.values()]}
    out.scalars(nodes, kept, names, metadata=metadata, seg=key, desc="stability")
    if key == "striatal" and space and nodes.affine is not None:
        image = volume_image(nodes.to_volume(kept, np.nan), nodes.affine)
        out.image(image, "boldmap", metadata=metadata, space=space, seg=key, desc="stability")
    return kept
