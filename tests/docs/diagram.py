"""The command's planned graph, drawn for the manual: `make diagram`."""

import os
import subprocess
import tempfile
from pathlib import Path

import networkx as nx
from nipype.pipeline.engine.utils import generate_expanded_graph

import pfmap.interfaces
from pfmap.bids_app.config import make_request
from pfmap.bids_app.inputs.study import Study
from pfmap.bids_app.parser import parse_command
from pfmap.bids_app.planning import plan_participants
from pfmap.core.simulate.study import simulate_study
from pfmap.core.simulate.study_diffusion import write_diffusion
from pfmap.interfaces.base import Interface
from pfmap.interfaces.publish import Publish
from pfmap.workflows.compose import init_scope_wf

DIAGRAM = Path(__file__).parents[2] / "docs/workflow.svg"


def planned_workflow(root):
    """The default analyses of a simulated person with one resting run and a diffusion scan."""
    simulate_study(root, runs=1, frames=150)
    write_diffusion(root, "01", 0)
    words = [str(root), str(root / "out"), "participant", "--clusters-rois", "striatum"]
    (plan,) = plan_participants(Study(make_request(parse_command(words))), 2)
    return init_scope_wf(plan, root / "out")


def step_graph(workflow):
    """Steps as `analysis/Class`, without the edges that other paths imply."""
    graph = nx.transitive_closure_dag(generate_expanded_graph(workflow._create_flat_graph()))
    names = {
        node: f"{node.interface.label.split()[1]}/{type(node.interface).__name__}"
        for node in graph
        if isinstance(node.interface, Interface) and not isinstance(node.interface, Publish)
    }
    return nx.transitive_reduction(nx.relabel_nodes(graph.subgraph(names), names))


def dot_text(graph):
    lines = ["ranksep=0.3; labeljust=r; labelloc=b"]
    lines += ['graph [fontname=Helvetica, color="#999999", style=rounded]']
    lines += [
        'node [fontname=Helvetica, fontsize=11, shape=box, height=0.3, style="rounded,filled"]'
    ]
    for analysis in sorted({name.split("/")[0] for name in graph}):
        lines.append(f'subgraph cluster_{analysis} {{ label="{analysis}"')
        for name in sorted(name for name in graph if name.startswith(f"{analysis}/")):
            kind = name.split("/")[1]
            color = "#9ecae1" if kind in pfmap.interfaces.__all__ else "white"
            lines.append(f'"{name}" [label="{kind}", fillcolor="{color}"]')
        lines.append("}")
    lines += [f'"{source}" -> "{target}"' for source, target in sorted(graph.edges)]
    return "\n".join(["digraph pfmap {", *lines, "}"])


if __name__ == "__main__":
    os.environ["NIPYPE_NO_ET"] = os.environ["NO_ET"] = "1"
    with tempfile.TemporaryDirectory() as folder:
        text = dot_text(step_graph(planned_workflow(Path(folder))))
    subprocess.run(["dot", "-Tsvg", "-o", DIAGRAM], input=text, text=True, check=True)
