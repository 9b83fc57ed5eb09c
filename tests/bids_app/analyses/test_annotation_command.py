"""`annotation` from the command line."""

import pytest

from tests.bids_app.analyses.planted import table, warnings

pytestmark = pytest.mark.slow


def test_group_annotation_finds_the_motor_subnetwork_and_says_what_to_relax(planted_out):
    terms = table(planted_out / "group", "*seg-custom_desc-neurosynth_terms.tsv").set_index("term")
    assert terms.loc["17_motor_cortex_hand", "subnetwork"] == "Action"
    assert "--annotation-region-share" in warnings(planted_out / "group", "annotation")
