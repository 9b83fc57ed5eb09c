import subprocess

import nibabel as nb
import numpy as np
import pandas as pd
import pytest

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "options"), [("bold-mni", ["--task-id", "perception"]), ("rest-fsaverage5", [])]
)
def test_real_maps_are_distributed_and_bilateral(pfmap, real_data, tool, tmp_path, name, options):
    options = [*options, "--analyses", "subnetworks", "--graph-trials", 1]
    pfmap(real_data / name, tmp_path, "participant", *options)
    (path,) = tmp_path.glob("sub-01/func/*_seg-subnetworks_dseg.dlabel.nii")
    image = nb.load(path)
    labels, models = image.get_fdata()[0].astype(int), image.header.get_axis(1)
    left, right = np.zeros((2, 32_492), int)
    for mesh, side in ((left, "LEFT"), (right, "RIGHT")):
        rows = models.name == f"CIFTI_STRUCTURE_CORTEX_{side}"
        mesh[models.vertex[rows]] = labels[rows]
    counts = np.array([np.bincount(mesh, minlength=labels.max() + 1)[1:] for mesh in (left, right)])
    sizes = counts.sum(axis=0)
    bilateral = sizes[counts.min(axis=0) >= 0.1 * sizes].sum() / sizes.sum()
    mirror = ((left == right) & (left > 0)).sum() / (models.surface_mask.sum() / 2)
    print(name, labels.max(), sizes.max() / models.surface_mask.sum(), bilateral, mirror)
    assert 30 <= labels.max() <= 200
    assert sizes.max() <= models.surface_mask.sum() / 4
    assert bilateral >= 0.8 and mirror >= 0.28

    table = pd.read_csv(str(path).replace(".dlabel.nii", ".tsv"), sep="\t")
    assert table["size"].tolist() == np.bincount(labels)[1:].tolist()
    # Workbench reads the same labels, and measures the same area.
    workbench, metric = tool("wb_command"), tmp_path / "area.dscalar.nii"
    subprocess.run([workbench, "-cifti-math", "x == 1", metric, "-var", "x", path], check=True)
    surfaces = [next(tmp_path.glob(f"sub-01/anat/*hemi-{s}*midthickness.surf.gii")) for s in "LR"]
    command = [workbench, "-cifti-weighted-stats", metric, "-sum", "-spatial-weights"]
    command += ["-left-area-surf", surfaces[0], "-right-area-surf", surfaces[1]]
    lines = subprocess.check_output(command, text=True).splitlines()
    area = sum(float(line.split()[-1]) for line in lines if line.startswith("CORTEX"))
    assert area == pytest.approx(table["area"][0], rel=1e-3)
