"""Making nodes that state what they cost."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from pfmap.interfaces._base import Step
from pfmap.interfaces._nipype import IdentityInterface, Merge, Node, Workflow

# A worker's interpreter and libraries.
_BASE_GB = 0.4


@dataclass(frozen=True)
class SeriesSize:
    """Upper estimates of a series' dimensions, known before it is computed."""

    nodes: int
    frames: int

    @property
    def gb(self) -> float:
        """One float32 copy."""
        return self.nodes * self.frames * 4 / 2**30


def node_name(*parts: str) -> str:
    """Join labels into a name that Nipype accepts."""
    return re.sub(r"[^a-zA-Z0-9_]", "_", "_".join(parts))


def step_node(step: Step, name: str, *, gb: float, threads: int = 1, minutes: float = 1) -> Node:
    """Wrap a step.

    gb: its data at their peak; the interpreter is added here. threads: the most that it uses.
    minutes: processor time, over all threads.
    """
    step.threads, step.gb, step.minutes = threads, round(_BASE_GB + gb, 2), minutes
    node = Node(step, name=node_name(name), mem_gb=step.gb, n_procs=threads)
    node.minutes = minutes
    return node


def trivial_node(step: Step, name: str) -> Node:
    """Wrap a step that takes less than starting a job would. It runs inside the command."""
    node = step_node(step, name, gb=0, minutes=0)
    node.run_without_submitting = True
    return node


def ports(name: str, *fields: str) -> Node:
    """An `inputnode` or `outputnode`."""
    return Node(IdentityInterface(fields=list(fields)), name=name)


def gather(workflow: Workflow, name: str, sources: Sequence[tuple[Node, str]]) -> Node:
    """A node whose output `out` lists the given (node, output) values, in order."""
    # Never reused: Nipype's hash of a value is that of its text, which abbreviates arrays.
    options = {"run_without_submitting": True, "overwrite": True}
    merge = Node(Merge(len(sources), no_flatten=True), name=name, **options)
    workflow.connect(
        [(node, merge, [(field, f"in{i}")]) for i, (node, field) in enumerate(sources, 1)]
    )
    return merge
