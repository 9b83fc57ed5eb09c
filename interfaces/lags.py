"""Time delays."""

from pathlib import Path

from pfmap.core.characterise.group import compare_lags
from pfmap.core.characterise.lags import lag_table, time_regions
from pfmap.core.characterise.sets import NETWORKS, name_colors
from pfmap.core.io.work_files import load
from pfmap.core.outputs.stored import StoredResult, read_sidecar, stack_tables
from pfmap.core.parcellation import Parcellation
from pfmap.core.scope import Scope
from pfmap.core.series import RestSeries
from pfmap.core.settings.lags import LagsSettings
from pfmap.core.surface.mesh import Anatomy
from pfmap.interfaces.base import Step
from pfmap.reports.section import write_section
from pfmap.reports.sections.lags import lags_group_section, lags_section, with_colors


class Lags(Step):
    """The mean delay of each cortical vertex of the chosen networks and subnetworks."""

    def compute(
        self, scope: Scope, series: Path, anatomy: Path, sets: Path, settings: LagsSettings
    ) -> None:
        rest, out = load(series, RestSeries), self.derivatives(scope)
        maps: dict[str, Parcellation] = load(sets, dict)
        regions, lags = time_regions(rest, maps, settings, scope.prefix, self.threads)
        colors = name_colors(*(maps[name] for name in (NETWORKS, regions.key) if name in maps))
        table = with_colors(lag_table(lags, regions.subnetworks, regions.networks), colors)
        metadata = {"Units": "s", "Frames": lags.frames, "EventFramesOnly": lags.from_events}
        out.scalars(rest.nodes, lags.delay, ["Mean delay (s)"], metadata=metadata, desc="lag")
        out.table(table, "means", metadata, desc="lag")
        surfaces = load(anatomy, Anatomy)
        write_section(out, lags_section(regions, lags, table, rest.nodes, surfaces, settings))


class GroupLags(Step):
    """ANOVA of the mean delays, with post-hoc tests."""

    def compute(self, results: list[StoredResult]) -> None:
        out = self.derivatives(Scope())
        compared, tested, anova = compare_lags(stack_tables(results, "means", desc="lag"))
        out.table(compared.means, "means", {"Units": "s"}, desc="lag")
        out.table(anova, "anova", desc="lag")
        out.table(compared.tests, "tests", {"Units": "s"}, desc="lag")
        tables = [result.find("means", ".tsv", desc="lag") for result in results]
        from_events = [read_sidecar(path)["EventFramesOnly"] for path in tables]
        write_section(out, lags_group_section(compared, tested, anova, from_events))
