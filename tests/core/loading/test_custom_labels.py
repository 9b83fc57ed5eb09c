import numpy as np
import pytest

from pfmap.core.characterise.patches import on_template
from pfmap.core.characterise.sets import named_masks
from pfmap.core.errors import InputError
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.cifti import scalar_image
from pfmap.core.loading.custom_labels import custom_files, custom_on_nodes, read_custom
from pfmap.core.templates.bundled import template_anatomy, template_subcortex


def saved(tmp_path, nodes, labels):
    scalar_image(nodes, labels, ["mine"]).to_filename(tmp_path / "sub-01.dscalar.nii")
    return custom_files(tmp_path / "sub-{subject}.dscalar.nii", "01")


def test_labels_keep_their_place_on_another_mesh_and_back(tmp_path):
    fine, coarse, deep = template_anatomy(), template_anatomy("3k"), template_subcortex(4)
    source = Grayordinates.join([fine.cortex_nodes(), deep[::-1]])
    nodes = Grayordinates.join([coarse.cortex_nodes(), deep[deep.within("PUTAMEN")]])

    def front(where):
        return (where.coords[:, 1] > 0) & (where.side == "L")

    found, lost = custom_on_nodes(saved(tmp_path, source, 7 * front(source)), nodes, coarse)
    masks = named_masks(found)
    np.testing.assert_array_equal(masks["7"], front(nodes))
    assert lost == (front(deep) & ~deep.within("PUTAMEN")).sum()
    back = on_template(masks, nodes, coarse, fine)["7"]
    assert (back == front(fine.cortex_nodes())).mean() > 0.99


@pytest.mark.parametrize(
    ("size", "names", "message"),
    [(3000, 1, "found: +0"), (3000, 100, "found: +99"), (10242, 3, "10,242 vertices")],
)
def test_unusable_label_files_are_refused(tmp_path, size, names, message):
    nodes = Grayordinates.from_vertices("CORTEX_LEFT", np.arange(size), size)
    with pytest.raises(InputError, match=message):
        read_custom(saved(tmp_path, nodes, np.arange(size) % names))
