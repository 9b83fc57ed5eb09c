"""Making nodes that state what they cost, and connecting them."""

import re
from collections.abc import Mapping, Sequence

from nipype import IdentityInterface, Merge, Node, Workflow

from pfmap.interfaces.base import Interface
from pfmap.workflows.costs.base import Cost

# A worker's interpreter and libraries.
_BASE_GB = 0.4
# What even the smallest step adds: the libraries of the other analyses, and its own few arrays.
_LEAST_GB = 0.05


def node_name(*parts: str) -> str:
    """Join labels into a name that Nipype accepts."""
    return re.sub(r"[^a-zA-Z0-9_]", "_", "_".join(parts))


def declare(node: Node, cost: Cost) -> Node:
    """Say what a node's step costs. The interpreter and libraries are added to its memory here."""
    step = node.interface
    step.gb, step.minutes = round(_BASE_GB + max(cost.gb, _LEAST_GB), 2), cost.minutes
    # Nipype takes a node's memory only when it is made.
    node._mem_gb, node.n_procs, node.minutes = step.gb, cost.threads, cost.minutes
    return node


def step_node(step: Interface, name: str, cost: Cost) -> Node:
    """Wrap a step, and `declare` its cost."""
    return declare(Node(step, name=node_name(name)), cost)


def trivial_node(step: Interface, name: str) -> Node:
    """Wrap a step that takes less than starting a job would. It runs inside the command."""
    node = step_node(step, name, Cost(minutes=0))
    node.run_without_submitting = True
    return node


def same(*fields: str) -> list[tuple[str, str]]:
    """Connections between outputs and inputs of the same names."""
    return [(field, field) for field in fields]


def set_options(nodes: Sequence[Node], options: Mapping[str, object], inputnode: Node) -> None:
    """Set each of a builder's options on those of the nodes that have such an input."""
    for name, value in options.items():
        takers = [node for node in nodes if name in node.inputs.copyable_trait_names()]
        if name in inputnode.inputs.copyable_trait_names():
            raise TypeError(f"{name} is no option: set inputnode.{name}.")
        if not takers or name.startswith("in_file"):
            raise TypeError(f"{name} is no option of this workflow.")
        for node in takers:
            setattr(node.inputs, name, value)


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


def single_step_wf(name: str, node: Node, *inputs: str) -> Workflow:
    """A workflow of `node` alone, which takes any `inputs` from an `inputnode`."""
    workflow = Workflow(name)
    workflow.add_nodes([node])
    if inputs:
        workflow.connect([(ports("inputnode", *inputs), node, same(*inputs))])
    return workflow
