"""One scope's share of a run: its nodes, its folder, its failures and its report."""

import logging
import shutil
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import networkx as nx
from nipype import Node, Workflow
from nipype.pipeline.plugins.base import PluginBase

from pfmap.bids_app.execution.nodes import label
from pfmap.bids_app.version import code_version
from pfmap.core.io.atomic import write_text
from pfmap.core.scope import Scope
from pfmap.interfaces.failure import Failure
from pfmap.reports.page import write_report
from pfmap.workflows.nodes import node_name

log = logging.getLogger("pfmap")


@dataclass(eq=False)
class Work:
    """graph: Nipype's executable nodes. folder: where they work. clean: remove it on success.

    failures, left_out: shared by the sessions of one person, who have one report.
    """

    scope: Scope
    graph: nx.DiGraph
    folder: Path
    output_dir: Path
    clean: bool = False
    failures: list[Failure] = field(default_factory=list)
    left_out: Mapping[Scope, Mapping[str, str]] = field(default_factory=dict)

    def fail(self, node: Node, failure: Failure) -> None:
        """Log a node's failure, and write its crash file."""
        log.error("%s FAILED\n%s", label(node), failure.cause)
        self.failures.append(replace(failure, cause=f"{label(node)}: {failure.cause}"))
        name = node_name(f"{time.strftime('%Y%m%d_%H%M%S')} {label(node)}")
        path = self.output_dir / "logs" / f"crash-{name}.txt"
        parts = (label(node), failure.cause, failure.trace, f"Inputs:{node.inputs}")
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
    """Flatten one scope's workflow. Scopes are taken singly, so that time stays linear."""
    folder = work_folder(work_dir, workflow)
    root = Workflow(folder.parent.name, base_dir=str(work_dir))
    root.add_nodes([workflow])
    root.config["execution"] = {
        **dict.fromkeys(("remove_unnecessary_outputs", "use_relative_paths"), "false"),
        **dict.fromkeys(("create_report", "write_provenance"), "false"),
    }
    return Work(scope, root.run(_Expand()), folder, output_dir)
