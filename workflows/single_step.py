"""The workflow of a stage that is one step."""

from nipype import Node, Workflow

from pfmap.workflows.nodes import ports, same


def single_step_wf(name: str, node: Node, *inputs: str) -> Workflow:
    """A workflow of `node` alone, which takes any `inputs` from an `inputnode`."""
    workflow = Workflow(name)
    workflow.add_nodes([node])
    if inputs:
        workflow.connect([(ports("inputnode", *inputs), node, same(*inputs))])
    return workflow
