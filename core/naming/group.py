"""Compare people's named maps (Gordon 2022, figures 2, 4, 5 and 6)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pfmap.core.arrays import Floats, Ints, Mask
from pfmap.core.colors import label_colors
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.naming.across import MAX_COMMUNITIES, match_across_people
from pfmap.core.naming.regions import LOBES
from pfmap.core.naming.rules import NOISE
from pfmap.core.naming.transfer import nearest_nodes
from pfmap.core.parcellate.agreement import contingency
from pfmap.core.parcellate.overlap import overlap, winner
from pfmap.core.parcellation import Parcellation
from pfmap.core.settings.networks import NetworksSettings
from pfmap.core.stats.fdr import fdr
from pfmap.core.stats.paired import by_person, one_sample_tests, paired_tests

# The row of the measures that pools a person's corticostriatal subnetworks.
POOLED = "all"
TIDY = ["participant_id", "map", "name", "measure", "value"]
_NOT_MEASURES = ["index", "color", "communities", "runner_up", "parent", "provisional"]


@dataclass(frozen=True, eq=False)
class CommonNodes:
    """One person's nodes, which stand for the group's.

    reference: that person's position. sources: (people, nodes) the node of each person that stands
    for each of these; −1 where they have none.
    """

    nodes: Grayordinates
    reference: int
    sources: Ints

    @property
    def covered(self) -> Mask:
        """(people, nodes) where each person has data."""
        return self.sources >= 0

    def gather(self, maps: Sequence[Ints]) -> Ints:
        """(people, nodes) from each person's own labels."""
        pairs = zip(maps, self.sources, strict=True)
        return np.stack([np.where(source >= 0, labels[source], 0) for labels, source in pairs])


@dataclass(frozen=True, eq=False)
class GroupMap:
    """The share of people with each label (nodes, labels), and the commonest label.

    The columns of `probability` follow the rows of the winner's table, which counts `people`.
    """

    probability: Floats
    winner: Parcellation


def common_nodes(people: Sequence[Grayordinates]) -> CommonNodes:
    """Map everyone to the first of the people with most nodes."""
    reference = int(np.argmax([len(nodes) for nodes in people]))
    sources = [nearest_nodes(nodes, people[reference]).astype(np.int32) for nodes in people]
    return CommonNodes(people[reference], reference, np.stack(sources))


def group_map(labels: Ints, table: pd.DataFrame, common: CommonNodes) -> GroupMap:
    """Overlap (people, nodes) `labels`. A node counts only the people who have data there."""
    index = table["index"].to_numpy(int)
    shares = overlap(labels, int(index.max(initial=0)))[:, index - 1]
    probability = np.minimum(shares / common.covered.mean(axis=0)[:, None], 1).astype(np.float32)
    people = np.sum([np.isin(index, own) for own in map(np.unique, labels)], axis=0)
    commonest = np.append(0, index)[winner(probability)].astype(np.int32)
    return GroupMap(probability, Parcellation(common.nodes, commonest, table.assign(people=people)))


def named_group_map(labels: Ints, tables: Sequence[pd.DataFrame], common: CommonNodes) -> GroupMap:
    """Overlap (people, nodes) `labels`. A number must mean the same name in everyone's table."""
    table = pd.concat(tables)[["index", "name", "color"]].drop_duplicates(["index", "name"])
    table = table.astype({"index": int}).sort_values("index", ignore_index=True)
    if not (table["index"].is_unique and table["name"].is_unique):
        raise ValueError("These maps number their names differently.")
    return group_map(labels, table, common)


def group_maps(
    labels: dict[str, Ints],
    tables: dict[str, list[pd.DataFrame]],
    communities: Ints,
    common: CommonNodes,
    settings: NetworksSettings,
) -> dict[str, GroupMap]:
    """Overlap each named map, and add the `matched` communities unless they are too many.

    `labels` of each map, and `communities`, are (people, nodes); `tables` has each person's.
    """
    maps = {key: named_group_map(each, tables[key], common) for key, each in labels.items()}
    if sum(len(np.unique(each[each > 0])) for each in communities) <= MAX_COMMUNITIES:
        matched = match_across_people(
            list(communities), min_jaccard=settings.group_jaccard, min_share=settings.group_share
        )
        maps["matched"] = matched_group_map(matched, labels, maps, common)
    return maps


def tidy_measures(key: str, table: pd.DataFrame) -> pd.DataFrame:
    """One map's label table as rows of `map`, `name`, `measure` and `value`."""
    wide = table.drop(columns=_NOT_MEASURES, errors="ignore").set_index("name").astype(float)
    real = wide.drop(index=NOISE, errors="ignore")
    if key == "striatal" and len(real):
        wide = pd.concat([wide, _pooled(real).to_frame(POOLED).T])
    rows = wide.rename_axis(index="name", columns="measure").stack(future_stack=True).dropna()
    return rows.rename("value").reset_index().assign(map=key)


def _pooled(wide: pd.DataFrame) -> pd.Series:
    """Lobe shares of all the subnetworks' vertices, and the mean of their connectivities."""
    counts = wide[[f"share_{lobe}" for lobe in LOBES]].mul(wide["vertices"], axis=0).sum()
    return pd.concat(
        [
            wide[["vertices", "voxels_striatum", "share_of_striatum"]].sum(),
            counts / (wide["vertices"].sum() or np.nan),
            wide[[f"connectivity_{lobe}" for lobe in LOBES]].mean(),
        ]
    )


def lobe_values(measures: pd.DataFrame, measure: str) -> pd.DataFrame:
    """(people, lobes) the pooled `share` or `connectivity` of the corticostriatal subnetworks."""
    pooled = measures[(measures["map"] == "striatal") & (measures["name"] == POOLED)]
    columns = [f"{measure}_{lobe}" for lobe in LOBES]
    values = by_person(pooled, "measure", "value").reindex(columns=columns)
    return values.set_axis(list(LOBES), axis=1)


def lobe_tests(measures: pd.DataFrame) -> pd.DataFrame:
    """Paired t-tests between lobes, of shares and of connectivity; `q` is over all of them."""
    parts = {name: paired_tests(lobe_values(measures, name)) for name in ("share", "connectivity")}
    tests = pd.concat(parts, names=["measure", None]).reset_index("measure")
    return tests.assign(q=fdr(tests["p"])).reset_index(drop=True)


def laterality_values(measures: pd.DataFrame, key: str) -> pd.DataFrame:
    """(people, (name, part)) the laterality of one map's subnetworks in cortex and striatum."""
    chosen = (measures["map"] == key) & measures["measure"].str.startswith("laterality_")
    rows = measures[chosen & (measures["name"] != NOISE)]
    rows = rows.assign(part=rows["measure"].str.removeprefix("laterality_"))
    return by_person(rows, ["name", "part"], "value")


def laterality_tests(measures: pd.DataFrame) -> pd.DataFrame:
    """One-sample t-tests of laterality against zero; `q` is over all of one map's tests."""
    columns = ["map", "name", "part", "n", "mean", "t", "p", "q"]
    values = {key: laterality_values(measures, key) for key in measures["map"].unique()}
    parts = [
        one_sample_tests(each).reset_index().assign(map=key)[columns]
        for key, each in values.items()
        if not each.empty
    ]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=columns)


def matched_group_map(
    matched: Ints, named: dict[str, Ints], maps: dict[str, GroupMap], common: CommonNodes
) -> GroupMap:
    """Overlap (people, nodes) `matched` labels, and note what most of each is called in `named`."""
    index = np.arange(1, matched.max() + 1)
    names = [f"Matched {number:02d}" for number in index]
    table = pd.DataFrame({"index": index, "name": names, "color": label_colors(len(index))})
    for key, labels in named.items():
        known = maps[key].winner.table.set_index("index")["name"]
        table[key] = known.reindex(contingency(matched, labels).argmax(axis=1)[1:]).to_numpy()
    return group_map(matched, table, common)
