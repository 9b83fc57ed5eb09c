"""Joining one scope's stages into a workflow."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from nipype import Node, Workflow

from pfmap.core.outputs.publishing import Provenance
from pfmap.core.scope import Scope
from pfmap.interfaces.base import Interface, Step
from pfmap.interfaces.publish import Publish
from pfmap.workflows.nodes import gather, node_name, trivial_node


@dataclass(frozen=True)
class Plan:
    """A scope's stages by analysis, each after those that it needs.

    left_out: the default analyses that do not run, each with the reason.
    """

    scope: Scope
    stages: Mapping[str, tuple[Workflow, Provenance]]
    left_out: Mapping[str, str]


def steps(workflow: Workflow) -> Iterator[tuple[str, Node]]:
    """Every node that runs an interface of ours, with its dotted name inside `workflow`."""
    for name in workflow.list_node_names():
        node = workflow.get_node(name)
        if isinstance(node.interface, Interface):
            yield name, node


def _fields(stage: Workflow, port: str) -> list[str]:
    node = stage.get_node(port)
    return list(node.inputs.copyable_trait_names()) if node else []


def init_scope_wf(plan: Plan, output_dir: Path) -> Workflow:
    """Connect the stages, and publish each one's files once all of its steps have succeeded.

    A field of a stage's `inputnode` gets the `outputnode` field of that name from the latest
    stage that it needs. The field `published` gets the records of all earlier stages.
    """
    workflow = Workflow(node_name(plan.scope.prefix))
    publishers: dict[str, Node] = {}
    for analysis, (stage, provenance) in plan.stages.items():
        needed = [name for name in publishers if name in provenance.upstream]
        earlier = [plan.stages[name][0] for name in needed]
        offers = {field: source for source in earlier for field in _fields(source, "outputnode")}
        for field in _fields(stage, "inputnode"):
            if field == "published":
                records = [(node, "record") for node in publishers.values()]
                source = gather(workflow, f"{analysis}_waits", records), "out"
            else:
                source = offers[field], f"outputnode.{field}"
            workflow.connect(*source, stage, f"inputnode.{field}")

        for _, node in steps(stage):
            node.interface.label = f"{plan.scope.prefix} {analysis} {node.name}"
        step = Publish(output_dir=str(output_dir), provenance=provenance)
        step.label = f"{plan.scope.prefix} {analysis} publish"
        publish = publishers[analysis] = trivial_node(step, f"{analysis}_publish")
        inner = (name for name, node in steps(stage) if isinstance(node.interface, Step))
        staged = [(stage, f"{name}.staged") for name in inner]
        workflow.connect(gather(workflow, f"{analysis}_staged", staged), "out", publish, "folders")
        if needed:
            records = [(publishers[name], "record") for name in needed]
            workflow.connect(
                gather(workflow, f"{analysis}_after", records), "out", publish, "after"
            )
    return workflow
