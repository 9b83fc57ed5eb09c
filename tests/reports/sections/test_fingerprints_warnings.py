"""What the report says when a parcellation gets no maps or no fingerprints."""

from pathlib import Path

import numpy as np
import pytest

from pfmap.core.outputs.parcels import Connections, ParcelFile
from pfmap.core.parcellate.atlas import Atlas
from pfmap.core.parcellate.subregions import Reach
from pfmap.core.settings.clusters import ClustersSettings
from pfmap.core.stats.signflip import Inference
from pfmap.reports.sections.fingerprints import fingerprints_section

MNI = "MNI152NLin6Asym"
PARCELS = Atlas(np.array([[[1, 2]]]), np.eye(4), {1: "front", 2: "back"}, "test")
MEAN = {"mean": {"front": np.ones(2), "back": np.ones(2)}}
STRENGTHS = {"sub-01": np.zeros((2, 3))}


@pytest.mark.parametrize(
    ("modality", "space", "reach", "expected"),
    [
        ("anatomical", "T1w", None, ["the tract data in T1w: they are not compared"]),
        ("anatomical", MNI, Reach(["sub-01"]), ["It has no tract maps"]),
        ("anatomical", MNI, Reach(maps=MEAN), [f"need --clusters-atlas in {MNI}"]),
        (
            "anatomical",
            MNI,
            Reach(["sub-02"], None, MEAN, STRENGTHS),
            ["leave out sub-02", "no region of the atlas is reached"],
        ),
        (
            "functional",
            "MNI152NLin2009cAsym",
            Reach(["back"]),
            ["compared without a transform", "too little of back was stored"],
        ),
    ],
)
def test_each_reason_for_a_missing_result_is_given(modality, space, reach, expected):
    file = ParcelFile("Own", Path("own.nii"), MNI)
    found = Connections(file, PARCELS, {modality: space}, {modality: reach} if reach else {})
    inference = Inference(0.001, 0.05, 99, 0)
    section = fingerprints_section(found, None, PARCELS, ClustersSettings(), inference)
    for warning, words in zip(section.warnings, expected, strict=True):
        assert words in warning
