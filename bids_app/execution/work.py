"""One scope's share of a run: its nodes, its folder, its failures and its report."""

import logging
import shutil
import time
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import networkx as nx
from nipype import Workflow
from nipype.pipeline.plugins.base import PluginBase

from pfmap.bids_app.execution.nodes import CheckedNode, locked
from pfmap.bids_app.version import code_version
from pfmap.core.io.atomic import write_text
from pfmap.core.scope import Scope
from pfmap.interfaces.failure import Failure
from pfmap.reports.page import write_report
from pfmap.workflows.nodes import node_name

log = logging.getLogger("pfmap")
_SWITCHED_OFF = (
    *("remove_unnecessary_outputs", "remove_node_directories", "use_relative_paths"),
    *("create_report", "write_provenance", "stop_on_first_crash"),
)


@dataclass(eq=False)
class Work:
    """folder: where the workflow's nodes work. clean: remove it on success.

    failures, left_out: shared by the sessions of one person, who have one report.
    """

    scope: Scope
    workflow: Workflow
    folder: Path
    output_dir: Path
    clean: bool = False
    failures: list[Failure] = field(default_factory=list)
    left_out: Mapping[Scope, Mapping[str, str]] = field(default_factory=dict)

    @cached_property
    def graph(self) -> nx.DiGraph:
        """The executable nodes, for looking at them without a plugin that runs them."""
        return self.adopt(self.workflow.run(_Expand()))

    def adopt(self, graph: nx.DiGraph) -> nx.DiGraph:
        """Make checked nodes of the copies that `Workflow.run` hands to a plugin.

        The builders give plain nodes, as they serve other people's workflows too.
        """
        for node in graph:
            node.__class__, node.scope_folder = CheckedNode, self.folder
        return graph

    def claim(self, stack: ExitStack) -> bool:
        """Take the work folder for as long as `stack` lasts, or record why not."""
        try:
            stack.enter_context(locked(self.folder / "run.lock", wait=False))
        except OSError as error:
            busy = isinstance(error, BlockingIOError)
            cause = f"Another pfmap is working in {self.folder}." if busy else str(error)
            log.error("%s FAILED\n%s", self.scope.prefix, cause)
            self.failures.append(Failure(cause))
            return False
        return True

    def fail(self, node: CheckedNode, failure: Failure) -> None:
        """Log a node's failure, and write its crash file."""
        log.error("%s FAILED\n%s", node.label, failure.cause)
        self.failures.append(replace(failure, cause=f"{node.label}: {failure.cause}"))
        name = node_name(f"{time.strftime('%Y%m%d_%H%M%S')} {node.label}")
        path = self.output_dir / "logs" / f"crash-{name}.txt"
        parts = (node.label, failure.cause, failure.trace, f"Inputs:{node.inputs}")
        # On a full disk the log is all that there can be.
        with suppress(OSError):
            write_text(path, "\n\n".join(part.strip() for part in parts if part) + "\n")
            log.error("Details: %s", path)

    def finish(self) -> None:
        """Write the report, and clear the work folder if that was asked for and all went well."""
        causes = [failure.cause for failure in self.failures]
        try:
            path, warns = write_report(self.output_dir, self.scope.name, causes, self.left_out)
            log.info("Report: %s%s", path, " (with warnings)" * warns)
        except Exception as error:
            # One person's report must not stop the others' work.
            trace = not isinstance(error, OSError)
            log.error("%s report FAILED\n%s", self.scope.name, error, exc_info=trace)
            self.failures.append(Failure(str(error)))
        if self.clean and not self.failures:
            shutil.rmtree(self.folder, ignore_errors=True)
            # Only if empty: other participants' jobs may share them.
            with suppress(OSError):
                self.folder.parent.rmdir()
                self.folder.parent.parent.rmdir()


def exit_status(failures: list[Failure]) -> int:
    """0 without failures, 2 if the input caused them all, else 1."""
    return 0 if not failures else 2 if all(failure.bad_input for failure in failures) else 1


class _Expand(PluginBase):  # type: ignore[misc]
    """Runs nothing, so that `Workflow.run` only returns its executable graph."""

    def run(self, graph: nx.DiGraph, config: object, updatehash: bool = False) -> None:
        pass


def work_folder(work_dir: Path, workflow: Workflow) -> Path:
    """Where a scope works. The cache cannot see changes of code, so each version has its own."""
    return work_dir / node_name("pfmap", code_version()) / str(workflow.name)


def expand(scope: Scope, workflow: Workflow, work_dir: Path, output_dir: Path) -> Work:
    """One scope's work. Scopes are flattened singly, and only when their turn comes."""
    folder = work_folder(work_dir, workflow)
    root = Workflow(folder.parent.name, base_dir=str(work_dir))
    root.add_nodes([workflow])
    # These overrule the user's nipype.cfg. The plugins do their own waiting.
    root.config["execution"] = {**dict.fromkeys(_SWITCHED_OFF, "false"), "poll_sleep_duration": 0}
    return Work(scope, root, folder, output_dir)
