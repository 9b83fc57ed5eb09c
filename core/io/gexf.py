"""Graphs for Gephi."""

from pathlib import Path

import networkx as nx
import pandas as pd

from pfmap.core.characterise.spring import SpringGraph
from pfmap.core.io.text import printable

_CANVAS = 500.0


def write_gexf(path: Path, graph: SpringGraph, patches: pd.DataFrame) -> None:
    """Write a graph with its layout; `patches` has name, color, area and any further attributes."""
    out = nx.Graph()
    for node, row in enumerate(patches.to_dict("records")):
        patch = {key: printable(v) if isinstance(v, str) else v for key, v in row.items()}
        x, y = (graph.positions[node] * _CANVAS).tolist()
        color = dict(zip("rgb", bytes.fromhex(patch.pop("color")[1:]), strict=True))
        viz = {
            "color": color | {"a": 1.0},
            "position": {"x": x, "y": y, "z": 0.0},
            "size": 2 * row["area"] ** 0.25,
        }
        out.add_node(node, label=patch["name"], viz=viz, **patch)
    out.add_weighted_edges_from(zip(*graph.edges.T.tolist(), graph.weights.tolist(), strict=True))
    nx.write_gexf(out, path, version="1.2draft")
