"""Setting each person's Infomap, K-means and tractography maps of the striatum side by side."""

from collections import defaultdict
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from pfmap.core.arrays import Floats, Ints
from pfmap.core.colors import label_colors
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.outputs.parcels import MethodMap, same_template
from pfmap.core.outputs.statmaps import write_maps
from pfmap.core.parcellate.atlas import Atlas
from pfmap.core.parcellate.concordance import Comparison, agreement_table, compare_methods
from pfmap.core.parcellate.lattice import lattice
from pfmap.core.parcellate.matching import match_labels
from pfmap.core.progress import progress
from pfmap.core.scope import Scope
from pfmap.core.templates.atlas import read_atlas
from pfmap.interfaces.base import Step
from pfmap.reports.figures.clusters import plot_agreement, plot_on_atlas
from pfmap.reports.section import Panel, Section, write_section

_Pairs = Mapping[tuple[str, str], Mapping[str, Comparison]]
_NUCLEI = ("caudate", "putamen", "accumbens")
_VOXEL_MM = 3.0
_SPACE = "MNI152NLin6Asym"
_METHODS = (
    "Each person's parcellations of the striatum were compared on a 3 mm grid by adjusted Rand "
    "index and by Dice after Hungarian matching, against {} surrogate maps with the same sizes, "
    "smoothness and symmetry, and against clusters made from position alone."
)


class CompareMethods(Step):
    """Score each pair of methods in each person, and map where they agree."""

    def compute(
        self, people: Mapping[str, Mapping[str, MethodMap]], surrogates: int, seed: int
    ) -> None:
        atlas = read_atlas(None)
        grid = lattice(atlas.affine, atlas.labels.shape, _VOXEL_MM)
        nodes = grid[np.isin(atlas.on(grid), atlas.find(*_NUCLEI))]
        maps = {name: _maps(methods, nodes) for name, methods in people.items()}
        warnings = _space_warnings(people)
        pairs: dict[tuple[str, str], dict[str, Comparison]] = defaultdict(dict)

        def compare(index: int, name: str) -> dict[tuple[str, str], Comparison | None]:
            return compare_methods(nodes, maps[name], surrogates=surrogates, seed=seed + 2 * index)

        with ThreadPoolExecutor(self.threads) as pool:
            results = progress(pool.map(compare, range(len(maps)), maps), "Agreement", len(maps))
            for name, found in zip(maps, results, strict=True):
                for (a, b), comparison in found.items():
                    if comparison is None:
                        warnings.append(
                            f"{name}: {a} and {b} divide too little of the same striatum."
                        )
                    else:
                        pairs[a, b][name] = comparison
        out, facts, panels = self.derivatives(Scope()), {}, []
        if pairs:
            table, shares = agreement_table(pairs), _shares(pairs)
            out.table(table, "agreement", desc="methods")
            text = "Share of people whose matched labels coincide; NaN where none was compared."
            values = np.array(list(shares.values()))
            write_maps(
                out,
                nodes,
                values,
                list(shares),
                text,
                space=_SPACE,
                stat="agreement",
                desc="methods",
            )
            facts = _facts(table)
            warnings += shape_warnings(table)
            example = table["participant_id"][table["participant_id"] != "mean"].mode()[0]
            panels = [
                _example(example, maps[example], nodes, atlas),
                *_panels(table, shares, nodes, atlas),
            ]
        write_section(
            out,
            Section(
                "methodAgreement",
                "Agreement between methods",
                order=80,
                facts=facts,
                warnings=warnings,
                panels=panels,
                methods=_METHODS.format(surrogates) if pairs else "",
            ),
        )


def _maps(methods: Mapping[str, MethodMap], nodes: Grayordinates) -> dict[str, Ints]:
    maps: dict[str, Ints] = {}
    for method, stored in methods.items():
        if same_template(stored.space, _SPACE):
            labels = maps[method] = np.zeros(len(nodes), np.int32)
            for part in stored.read():
                found = part.on(nodes)
                labels[found > 0] = found[found > 0] + labels.max()
    return maps


def _space_warnings(people: Mapping[str, Mapping[str, MethodMap]]) -> list[str]:
    warnings = []
    for name, methods in people.items():
        for method, stored in methods.items():
            if not same_template(stored.space, _SPACE):
                space = stored.space or "native space"
                warnings.append(f"{name}: the {method} map is in {space}, and is not compared.")
        spaces = sorted({str(m.space) for m in methods.values() if same_template(m.space, _SPACE)})
        if len(spaces) > 1:
            warnings.append(f"Maps in {' and '.join(spaces)} are compared without a transform.")
    return list(dict.fromkeys(warnings))


def _shares(pairs: _Pairs) -> dict[str, Floats]:
    rows = {f"{a} and {b}": [c.same for c in people.values()] for (a, b), people in pairs.items()}
    if len(rows) > 1:
        rows = {"All pairs": [same for each in rows.values() for same in each], **rows}
    return {name: pd.DataFrame(np.array(each)).mean().to_numpy() for name, each in rows.items()}


def _facts(table: pd.DataFrame) -> dict[str, str]:
    return {
        f"{row.first} and {row.second}": f"adjusted Rand {row.ari:.2f} (null {row.ari_null:.2f}, "
        f"p = {row.ari_p:.2g}; position alone {row.ari_geometry:.2f})"
        for row in _overall(table).itertuples()
    }


def _overall(table: pd.DataFrame) -> pd.DataFrame:
    """Each pair's mean over people, or its only person."""
    return table.drop_duplicates(["first", "second"], keep="last")


def shape_warnings(table: pd.DataFrame) -> list[str]:
    """A line for each pair that beats the spatial null, but not clusters of position alone."""
    return [
        f"{row.first} and {row.second} agree beyond the spatial null, but no better than clusters "
        "made from position alone. Both may merely follow the striatum's shape."
        for row in _overall(table).query("ari > ari_null_95 and ari <= ari_geometry").itertuples()
    ]


def _example(name: str, maps: Mapping[str, Ints], nodes: Grayordinates, atlas: Atlas) -> Panel:
    first = np.unique(np.append(0, next(iter(maps.values()))), return_inverse=True)[1][1:]
    matched = {method: match_labels(labels, first) for method, labels in maps.items()}
    index = np.arange(1, max(labels.max() for labels in matched.values()) + 1)
    table = pd.DataFrame(
        {"index": index, "name": index.astype(str), "color": label_colors(len(index))}
    )
    caption = f"The maps of {name}, with colours matched to the first row."
    return Panel("methodMaps", plot_on_atlas(nodes, matched, atlas, table=table), caption)


def _panels(
    table: pd.DataFrame, shares: Mapping[str, Floats], nodes: Grayordinates, atlas: Atlas
) -> list[Panel]:
    # Zero would not be drawn.
    drawn = {name: np.nan_to_num(np.maximum(share, 1e-3)) for name, share in shares.items()}
    where = plot_on_atlas(nodes, drawn, atlas, unit="Share in agreement", limits=(0, 1))
    scores = (
        "A dot for each person. Bars run from the null's mean to its 95th percentile. Maps that "
        "merely follow the striatum's shape usually pass the bar, and sometimes the cross "
        "(position alone) too, so a dot must lie well above both."
    )
    return [
        Panel("methodScores", plot_agreement(table), scores),
        Panel("methodWhere", where, "Where the methods give a voxel matching labels."),
        Panel("methodTable", table.round(3), "Scores, over the voxels that both methods label."),
    ]
