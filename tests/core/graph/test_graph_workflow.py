import numpy as np
import pytest

from pfmap.core.graph.communities import Communities, map_communities
from pfmap.core.graph.forbidden import forbidden_pairs
from pfmap.core.io.work_files import load, save
from pfmap.core.series import RestSeries, unit_rows
from pfmap.core.settings.graph import GraphSettings
from pfmap.workflows.costs.base import SeriesSize
from pfmap.workflows.graph import init_graph_wf


@pytest.mark.parametrize("densities", [(), (2.0, 0.1)])
def test_workflow_gives_what_the_library_gives(tmp_path, nodes, anatomy, surfaces, densities):
    rng = np.random.default_rng(0)
    values = unit_rows(rng.normal(size=(len(nodes), 6)))
    usable, frames = rng.random(len(nodes)) > 0.1, np.arange(6)
    rest = RestSeries(nodes, values, usable, 0 * frames, frames, np.array([2.0]))
    settings = GraphSettings(density=0.3, trials=2, exclusion_distance=40, min_size=5)
    workflow = init_graph_wf(settings, densities, SeriesSize(*values.shape), seed=7, threads=2)
    workflow.base_dir = str(tmp_path)
    workflow.config["execution"] = {"remove_unnecessary_outputs": "false"}
    workflow.inputs.inputnode.series = save(rest, tmp_path / "series.joblib")
    workflow.inputs.inputnode.anatomy = save(anatomy, tmp_path / "anatomy.joblib")
    outputs = next(node for node in workflow.run() if node.name == "infomap").result.outputs

    levels = load(outputs.levels, dict)
    assert list(levels) == sorted(densities)
    forbidden = forbidden_pairs(nodes, surfaces, usable, distance=40)
    for density, found in {0.3: load(outputs.subnetworks, Communities), **levels}.items():
        expected = map_communities(values, forbidden, density, settings=settings, seed=7)
        np.testing.assert_array_equal(found.labels, expected.labels)
        assert found.density == density
        assert found.labels[usable].any()
        assert not found.labels[~usable].any()


@pytest.mark.parametrize(("method", "fits"), [("collapsed", True), ("plain", False)])
def test_nine_levels_are_declared_to_fit_ten_gigabytes_unless_plain(method, fits):
    settings = GraphSettings(dense_method=method)
    workflow = init_graph_wf(settings, settings.network_densities, SeriesSize(91282, 8000), 0, 2)
    peak = max(workflow.get_node(name).mem_gb for name in workflow.list_node_names())
    assert (peak * 2**30 < 10e9) == fits
