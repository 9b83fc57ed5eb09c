"""The named maps of real scans, on the coarse mesh."""

import numpy as np
import pytest

from pfmap.core.outputs.stored import stored_results
from pfmap.core.templates.bundled import labels_on_nodes
from pfmap.core.templates.networks import load_template
from pfmap.core.templates.rules import label_names

pytestmark = pytest.mark.slow


def mapped(pfmap, dataset, out, *options):
    quick = ["--surface-density", "3k", "--graph-trials", 1]
    pfmap(dataset, out, "participant", "--analyses", "networks", *quick, *options)
    [result] = stored_results(out, analysis="networks")
    return result


def test_default_and_visual_agree_with_an_independent_atlas(pfmap, real_data, tmp_path):
    result = mapped(pfmap, real_data / "rest-fsaverage5", tmp_path)
    networks = result.parcellation(seg="networks")
    washu = load_template(str(real_data / "atlases" / "Networks_template.dscalar.nii"))
    theirs = label_names(labels_on_nodes(washu, networks.nodes, result.anatomy()))
    for name in ("Default", "Visual"):
        own, other = label_names(networks) == name, theirs == name
        dice = 2 * (own & other).sum() / (own.sum() + other.sum())
        assert dice >= 0.45
    assert result.parcellation(seg="striatal").table.empty


def test_a_real_scan_has_its_motor_subnetwork_behind_the_others(pfmap, real_data, tmp_path):
    result = mapped(pfmap, real_data / "bold-mni", tmp_path, "--task-id", "perception")
    decisions = result.table("names").query("map == 'striatal'")
    assert (decisions["name"] == "unmatched").any()
    striatal = result.parcellation(seg="striatal")
    nodes, names = striatal.nodes, label_names(striatal)
    inside = nodes.within("CAUDATE", "PUTAMEN", "ACCUMBENS", "PALLIDUM")
    motor = inside & (names == "Posterior putamen")
    others = inside & (names != "") & ~motor
    assert nodes.within("PUTAMEN")[motor].mean() > 0.5
    assert np.median(nodes.coords[motor, 1]) < min(0, np.median(nodes.coords[others, 1]))
