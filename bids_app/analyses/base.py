"""What an analysis is given, and what it gives back."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path

from nipype import Workflow

from pfmap.bids_app.analyses.pooling import require_same_settings
from pfmap.bids_app.inputs.anatomy import find_anatomy
from pfmap.bids_app.inputs.bold import connectivity_tasks, find_runs
from pfmap.bids_app.inputs.multiecho import with_tedana_outputs
from pfmap.bids_app.inputs.study import MAIN, Study
from pfmap.core.bold_files import AnatomyFiles, BoldRun
from pfmap.core.errors import InputError, Problem
from pfmap.core.loading.subcortex import why_cortex_only
from pfmap.core.outputs.stored import StoredResult
from pfmap.core.scope import Scope
from pfmap.core.settings.sections import Settings
from pfmap.workflows.costs.base import SeriesSize

# Settings that change what is written, not what is found.
_HARMLESS = ("denoise.save_series",)


@dataclass(frozen=True)
class Stage:
    """One analysis of one scope, ready to run.

    sections: the settings that it uses, by name. sources: the files that it reads.
    """

    workflow: Workflow
    sections: Sequence[str] = ()
    sources: Sequence[Path] = ()


@dataclass(frozen=True)
class _Job:
    study: Study
    threads: int
    # All that will run, those that others need included.
    analyses: tuple[str, ...]

    @property
    def settings(self) -> Settings:
        return self.study.request.settings

    @property
    def seed(self) -> int:
        return self.study.request.seed


@dataclass(frozen=True)
class Job(_Job):
    """One participant, or one of their sessions. Its lookups raise `InputError`."""

    subject: str
    session: str | None

    @cached_property
    def anatomy(self) -> AnatomyFiles:
        """Surfaces, segmentation and transforms."""
        return find_anatomy(self.study, self.subject, self.session)

    @cached_property
    def rest_tasks(self) -> tuple[str, ...]:
        """The tasks that connectivity is computed from."""
        return connectivity_tasks(self.study, self.subject, self.session)

    def runs(self, tasks: Sequence[str], prefer_mni_volumes: bool = False) -> list[BoldRun]:
        """The checked runs of `tasks`, in the best form for surfaces, or else for volumes."""
        where = (self.study, self.subject, self.session)
        runs = find_runs(*where, tasks, self.anatomy, prefer_mni_volumes)
        tedana = self.study.datasets.get("tedana", self.study.datasets[MAIN])
        return with_tedana_outputs(runs, self.subject, tedana.root)

    @cached_property
    def rest_runs(self) -> list[BoldRun]:
        """The runs that connectivity is computed from."""
        return self.runs(self.rest_tasks)

    @cached_property
    def scope(self) -> Scope:
        """For functional outputs. Others take `Scope(subject, session)`."""
        task = self.rest_tasks[0] if len(self.rest_tasks) == 1 else None
        return Scope(self.subject, self.session, task)

    @property
    def size(self) -> SeriesSize:
        """Of the joined resting series."""
        nodes = max(run.n_nodes for run in self.rest_runs)
        return SeriesSize(nodes, sum(run.n_frames for run in self.rest_runs))

    @property
    def volume_space(self) -> str | None:
        """The space of the resting series' voxels; None if it is cortex only."""
        run = self.rest_runs[0]
        if run.kind != "cifti" and why_cortex_only(self.rest_runs, self.anatomy):
            return None
        return run.volume.space if run.volume and run.kind != "cifti" else run.cifti_space


@dataclass(frozen=True)
class GroupJob(_Job):
    """The chosen participants' stored results, which agree in their method versions."""

    stored: Sequence[StoredResult]
    scope = Scope()

    def results(self, analysis: str, ignore: Collection[str] = ()) -> list[StoredResult]:
        """One result a person, all with the same settings but the `section.name`s in `ignore`."""
        found: dict[str, StoredResult] = {}
        for result in (result for result in self.stored if result.analysis == analysis):
            if (other := found.setdefault(result.scope.name, result)) is not result:
                both = f"{other.scope.prefix} and {result.scope.prefix}"
                remedy = "Choose a session with --session-label."
                folder = result.root / result.scope.name
                raise InputError(Problem(folder, f"one {analysis} result a person", both, remedy))
        require_same_settings(list(found.values()), (*_HARMLESS, *ignore))
        return list(found.values())


def why_no_bold(job: Job) -> str | None:
    """None if the person has any BOLD series, usable or not."""
    found = job.study.files("bold", job.subject, job.session, suffix="bold")
    return None if found else "no BOLD series was found"


@dataclass(frozen=True)
class Analysis:
    """How one analysis joins the command.

    participant, group: check the inputs and build the stage; None where there is nothing to do.
    needs: the analyses whose outputs its participant stage takes, given the settings.
    why_not: why it does not run for a person when no analyses are named; None if it does.
    """

    participant: Callable[[Job], Stage | None] = lambda job: None
    group: Callable[[GroupJob], Stage | None] = lambda job: None
    needs: Callable[[Settings], Sequence[str]] = lambda settings: ()
    why_not: Callable[[Job], str | None] = why_no_bold


def load_analysis(name: str) -> Analysis:
    """Import one analysis, and so its libraries, only when it is used."""
    analysis: Analysis = import_module(f"pfmap.bids_app.analyses.{name}").ANALYSIS
    return analysis
