"""The command's graph is the one in the manual, and is made of the public parts."""

import html
import re
from contextlib import ExitStack
from unittest import mock

import pytest

import pfmap.interfaces
import pfmap.workflows
from pfmap.workflows.compose import steps
from tests.docs.diagram import DIAGRAM, planned_workflow, step_graph


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    """The command's workflow, and the nodes that each public builder made for it."""
    built, stack = {}, ExitStack()
    for name in pfmap.workflows.__all__:
        builder = getattr(pfmap.workflows, name)

        def spy(*args, builder=builder, **options):
            workflow = builder(*args, **options)
            built[builder.__name__] = [node for _, node in steps(workflow)]
            return workflow

        stack.enter_context(mock.patch(f"{builder.__module__}.{name}", spy))
    with stack:
        return planned_workflow(tmp_path_factory.mktemp("study")), built


def test_the_command_runs_each_public_class_inside_a_public_builder(planned):
    workflow, built = planned
    assert sorted(built) == pfmap.workflows.__all__
    made = [node for nodes in built.values() for node in nodes]
    assert set(made) <= {node for _, node in steps(workflow)}
    public = {getattr(pfmap.interfaces, name) for name in pfmap.interfaces.__all__}
    assert {type(node.interface) for node in made} == public


def test_the_diagram_is_the_planned_graph(planned):
    titles = map(html.unescape, re.findall("<title>(.*?)</title>", DIAGRAM.read_text()))
    drawn = {tuple(title.split("->")) for title in titles if "->" in title}
    assert drawn == set(step_graph(planned[0]).edges), "Run `make diagram`."
