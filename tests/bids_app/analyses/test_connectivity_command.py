"""`connectivity` from the command line."""

import networkx as nx
import pytest

from tests.bids_app.analyses.planted import only, table
from tests.bids_app.bids_rules import bids_faults

pytestmark = pytest.mark.slow


def test_the_outputs_follow_bids(planted_out):
    assert bids_faults(planted_out) == []


def test_subnetworks_are_closest_to_their_planted_network(planted_out):
    planted = {"Posterior putamen": "Hand", "Dorsal caudate": "Frontoparietal"}
    rows = table(planted_out / "group", "*seg-striatal_connectivity.tsv").query("kind == 'network'")
    best = rows.loc[rows.groupby("subnetwork")["mean"].idxmax()].set_index("subnetwork")["target"]
    assert best[list(planted)].to_dict() == planted
    pairs = table(planted_out / "group", "*seg-custom_connectivity.tsv").query(
        "kind == 'subnetwork'"
    )
    assert pairs["mean"].between(0.4, 0.9).tolist() == [True] * 3


def test_the_spring_graph_holds_the_subnetworks(planted_out):
    graph = nx.read_gexf(
        only(planted_out / "sub-01", "*seg-cinguloopercular_desc-spring_graph.gexf")
    )
    main = max(nx.connected_components(graph), key=len)
    assert {graph.nodes[node]["name"] for node in main} >= {"Decision", "Action", "Feedback"}
    assert min(area for _, area in graph.nodes(data="area")) > 20
    assert nx.density(graph) >= 0.15
