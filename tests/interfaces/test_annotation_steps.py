"""Which regions the group annotates."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

from pfmap.core.characterise.patches import common_masks
from pfmap.core.parcellation import Parcellation
from pfmap.core.templates.bundled import template_anatomy
from pfmap.interfaces.annotation import _stored_maps

NAMES = pd.DataFrame({"index": [1, 2], "name": ["Noise", "Motor"], "color": "#000000"})


def person(period):
    nodes = template_anatomy().cortex_nodes()
    return Parcellation(nodes, np.arange(len(nodes)) % period, NAMES)


def test_the_noise_class_is_not_annotated_as_a_subnetwork():
    stored = person(3)
    result = SimpleNamespace(
        find_all=lambda *_, **__: ["map"], parcellation=lambda **_: stored, anatomy=template_anatomy
    )
    masks, _ = common_masks(_stored_maps([result, result], "striatal"), template_anatomy(), 0.99)
    assert list(masks) == ["Motor"]
    assert np.array_equal(masks["Motor"], stored.labels == 2)


def test_a_region_is_where_more_than_the_share_of_people_have_it():
    template, first, second = template_anatomy(), person(3), person(4)
    for share, combine in ((0.49, np.logical_or), (0.5, np.logical_and)):
        masks, _ = common_masks([(first, template), (second, template)], template, share)
        assert np.array_equal(masks["Motor"], combine(first.labels == 2, second.labels == 2))
