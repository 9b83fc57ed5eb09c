"""Group statistics of what subnetworks do, from the participants' stored tables."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pfmap.core.arrays import Floats
from pfmap.core.characterise.group import (
    align_pairs,
    by_person,
    compare_columns,
    compare_partners,
    compare_subnetworks,
    group_means,
)
from pfmap.core.characterise.patches import on_template
from pfmap.core.characterise.sets import CUSTOM, TITLES, name_colors, named_masks
from pfmap.core.io.bids_names import sibling
from pfmap.core.io.neurosynth import NeurosynthFiles
from pfmap.core.io.text import read_json
from pfmap.core.naming.naming import without_noise
from pfmap.core.outputs.stored import StoredResult, read_output
from pfmap.core.scope import Scope
from pfmap.core.settings.annotation import AnnotationSettings
from pfmap.core.stats.anova import anova
from pfmap.core.templates.bundled import template_anatomy
from pfmap.interfaces.annotation import write_annotation
from pfmap.interfaces.base import Step
from pfmap.interfaces.connectivity import connectivity_panels
from pfmap.reports.figures.characterise import plot_lags
from pfmap.reports.section import Panel, Section, write_section

_CITATIONS = ("dandrea2023", "benjamini1995")
_CITED = "(Benjamini and Hochberg 1995; D'Andrea et al. 2023)"
_TESTS_SHOWN = 15


def _stacked(results: Sequence[StoredResult], suffix: str, **entities: str) -> pd.DataFrame:
    """Everyone's table of one kind, for those who have it."""
    tables = [
        read_output(path).assign(participant_id=result.scope.name)
        for result in results
        for path in result.find_all(suffix, ".tsv", **entities)
    ]
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
    names = {"subnetwork", "target", "task", "contrast"} & set(table)
    return table.astype(dict.fromkeys(names, str))


def _colors(table: pd.DataFrame, column: str = "subnetwork") -> dict[str, str]:
    return dict(zip(table[column], table["color"], strict=True))


def _tests_panel(name: str, tests: pd.DataFrame, subject: str) -> list[Panel]:
    done = tests.dropna(subset="p").sort_values("p", kind="stable")
    caption = (
        f"{subject}: paired t-tests, first minus second. {(done['q'] < 0.05).sum()} of {len(done)} "
        "have q < 0.05" + f"; these are the {_TESTS_SHOWN} smallest p" * (len(done) > _TESTS_SHOWN)
    )
    return [Panel(name, done.head(_TESTS_SHOWN), caption + ".")] if len(done) else []


def _alone(results: Sequence[StoredResult], what: str) -> list[str]:
    return [f"With one participant, {what} cannot be tested."] * (len(results) < 2)


class GroupConnectivity(Step):
    """Mean connectivity, and paired tests between subnetworks."""

    def compute(self, scope: Scope, results: list[StoredResult]) -> None:
        out, panels = self.derivatives(scope), []
        for key, title in TITLES.items():
            table = _stacked(results, "connectivity", seg=key)
            if table.empty or table["z"].isna().all():
                continue
            outer, inner = (table[table["kind"] == kind] for kind in ("network", "subnetwork"))
            means = group_means(align_pairs(table), ["subnetwork", "kind", "target"], "z")
            tests = {
                "networks": compare_subnetworks(outer, ["target"], "z"),
                "subnetworks": compare_partners(inner),
            }
            out.table(means, "connectivity", {"Units": "Fisher z"}, seg=key)
            panels += connectivity_panels(key, means.rename(columns={"mean": "z"}), _colors(table))
            for kind, found in tests.items():
                out.table(found, "tests", seg=key, desc=f"with{kind.title()}")
                panels += _tests_panel(
                    f"{key}With{kind.title()}", found, f"{title}, connectivity with {kind}"
                )
        write_section(
            out,
            Section(
                "connectivity",
                "Connectivity of subnetworks",
                50,
                text=[] if panels else ["No participant has a named subnetwork."],
                warnings=_alone(results, "differences in connectivity"),
                panels=panels,
                methods=(
                    "Subnetworks were compared in their connectivity with each network, and "
                    "with each other subnetwork, by paired t-tests, controlling the false "
                    f"discovery rate over each of these two families {_CITED}."
                )
                * (len(results) > 1),
                citations=_CITATIONS * (len(results) > 1),
            ),
        )


class GroupLags(Step):
    """ANOVA of the mean delays, with post-hoc tests."""

    def compute(self, scope: Scope, results: list[StoredResult]) -> None:
        out, table = self.derivatives(scope), _stacked(results, "means", desc="lag")
        # A parent holds its own subnetworks' vertices, so it is not compared with them.
        apart = table[~table["name"].isin(table.loc[table["kind"] == "parent", "name"])]
        wide = by_person(apart, "name", "lag")
        overall, tests = anova(wide), compare_columns(wide)
        out.table(group_means(table, ["name"], "lag"), "means", {"Units": "s"}, desc="lag")
        out.table(overall, "anova", desc="lag")
        out.table(tests, "tests", {"Units": "s"}, desc="lag")
        figure = plot_lags(wide, wide.sem(), _colors(table, "name"))
        panels = [
            Panel("lagMeans", figure, "Mean delay with its standard error; dots are people."),
            Panel(
                "lagAnova",
                overall,
                "Do the delays differ? Only the first model allows for each person giving several.",
            ),
            *_tests_panel("lagTests", tests, "Delays (s)"),
        ]
        warnings = _alone(results, "differences in delay")
        holders = table.groupby("name", sort=False).size()
        if partial := ", ".join(holders.index[holders < len(results)]):
            warnings.append(
                f"Not everyone has {partial}. A delay is relative to all else that was timed in "
                "that person, so this shifts their other means."
            )
        sidecars = [
            sibling(result.find("means", ".tsv", desc="lag"), ".json") for result in results
        ]
        if len({read_json(path)["EventFramesOnly"] for path in sidecars}) > 1:
            warnings.append(
                "Some people's delays come from frames around events, and others' from all frames. "
                "Rerun with --lags-frames all to treat them alike."
            )
        write_section(
            out,
            Section(
                "lags",
                "Time delays",
                52,
                warnings=warnings,
                panels=panels,
                methods=(
                    "Mean delays were compared across subnetworks and networks by ANOVA, "
                    f"followed by paired t-tests with control of the false discovery rate {_CITED}."
                )
                * (len(results) > 1),
                citations=_CITATIONS * (len(results) > 1),
            ),
        )


class GroupAnnotation(Step):
    """Annotate where people's subnetworks overlap. `results` are the records that hold maps."""

    def compute(
        self,
        scope: Scope,
        results: list[StoredResult],
        database: NeurosynthFiles,
        settings: AnnotationSettings,
    ) -> None:
        masks = {}
        colors: dict[str, dict[str, str]] = {}
        for key in settings.maps:
            holders = [
                result
                for result in results
                if result.find_all("dseg", ".dlabel.nii", seg=key, desc=None)
            ]
            shares, colors[key] = _shares(holders, key)
            masks[key] = {
                name: share > settings.group_share + 1e-9 for name, share in shares.items()
            }
        write_annotation(self.derivatives(scope), masks, colors, database, settings)


def _shares(results: Sequence[StoredResult], key: str) -> tuple[dict[str, Floats], dict[str, str]]:
    """The share of people who have each name at each template vertex, and the names' colours."""
    template = template_anatomy()
    shares: dict[str, Floats] = defaultdict(lambda: np.zeros(len(template.cortex_nodes())))
    colors: dict[str, str] = {}
    for result in results:
        found = result.parcellation(seg=key, desc=None)
        found = found if key == CUSTOM else without_noise(found)
        colors |= name_colors(found)
        for name, mask in on_template(
            named_masks(found), found.nodes, result.anatomy(), template
        ).items():
            shares[name] += mask / len(results)
    return shares, colors
