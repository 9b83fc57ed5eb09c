"""Real scans: the rostro-caudal gradient, and agreement with MRtrix."""

import json
import subprocess

import nibabel as nb
import numpy as np
import pytest
from nibabel.affines import apply_affine

from benchmarks.tracking import agreement, fibres, mrtrix, person_files, striatum_and_desikan
from pfmap.core.io.nifti import open_volume, read_grid, volume_image
from pfmap.core.io.region_table import read_region_table
from pfmap.core.loading.tract_labels import check_template, read_regions, read_warps
from pfmap.core.outputs.parcels import chosen_parcellations
from pfmap.core.outputs.stored import stored_results
from pfmap.core.templates.bundled import template_file
from tests.core.tracking.phantoms import read_label_map

pytestmark = pytest.mark.slow
QUICK = ("--nprocs", 1, "--tracts-samples", 100, "--spectral-k-range", 2, 3)


def gradient(result, space):
    """How far, in mm, orbitofrontal connections lie in front of motor ones in the putamen."""
    path = result.find("probseg", ".nii.gz", desc="targets", space=space)
    names = json.loads(path.with_suffix("").with_suffix(".json").read_text())["LabelMap"]
    labels, grid, table = read_label_map(result, seg="seeds", space=space)
    putamen = np.isin(labels, table.loc[table["name"] == "putamen", "index"])
    chances, y = (
        np.asarray(nb.load(path).dataobj)[putamen],
        apply_affine(grid.affine, np.argwhere(putamen))[:, 1],
    )
    front, back = (
        np.average(y, weights=chances[:, [names.index(name) for name in group]].sum(axis=1))
        for group in (
            ("medial orbitofrontal", "lateral orbitofrontal"),
            ("precentral", "paracentral"),
        )
    )
    print(result.scope.name, space, f"{front - back:.1f} mm")
    return front - back


def test_both_levels_find_the_rostro_caudal_gradient(real_data, tmp_path, pfmap):
    for level in ("participant", "group"):
        pfmap(real_data / "dwi", tmp_path / "out", level, *QUICK)
    gradients = [gradient(result, "T1w") for result in stored_results(tmp_path / "out")]
    assert len(gradients) == 3
    assert gradients[0] >= 8
    assert min(gradients) > 0
    (group,) = stored_results(tmp_path / "out", "group", "tracts")
    assert gradient(group, "MNI152NLin6Asym") >= 8
    # Each split closes in on the accumbens.
    whole, half, _ = (
        group.table("overlap", seg=seg)["dice"].max()
        for seg in sorted(each.name for each in chosen_parcellations(group))
    )
    assert half > whole > 0


def test_bedpostx_samples_give_the_gradient(real_data, tmp_path, pfmap):
    folder = real_data / "bedpostx"
    options = "--tracts-bedpostx", folder, "--tracts-labels", folder / "parcellation.nii.gz"
    pfmap(folder, tmp_path / "out", "participant", "--participant-label", "01", *options, *QUICK)
    assert gradient(stored_results(tmp_path / "out")[0], "T1w") > 0
    assert "native space only" in pfmap(folder, tmp_path / "out", "group", expect=2).stderr


def test_mrtrix_streamlines_can_replace_tracking(real_data, tmp_path, pfmap, tool):
    files, tck = person_files(real_data, "02"), tmp_path / "02.tck"
    putamen = np.isin(open_volume(files.labels.targets).read_labels(), (12, 51))
    volume_image(putamen, read_grid(files.grid).affine).to_filename(tmp_path / "seeds.nii")
    command = [
        tool("tckgen"),
        files.grid,
        tck,
        "-algorithm",
        "Tensor_Det",
        "-nthreads",
        "0",
        "-quiet",
    ]
    command += ["-fslgrad", *files.scans[0].gradients[::-1], "-mask", files.mask, "-step", "1"]
    subprocess.run([*command, "-seed_grid_per_voxel", tmp_path / "seeds.nii", "2"], check=True)
    options = "--participant-label", "02", "--tracts-streamlines", tmp_path / "{subject}.tck"
    pfmap(real_data / "dwi", tmp_path / "out", "participant", *options, *QUICK)
    assert gradient(stored_results(tmp_path / "out")[0], "T1w") > 0


def test_probabilities_agree_with_mrtrix_unless_an_axis_is_flipped(real_data, tool):
    tool("tckgen")
    files = person_files(real_data, "01")
    regions = striatum_and_desikan(files, every=16)
    theirs, _, _ = mrtrix(files, regions, 0)
    assert agreement(fibres(files), regions, theirs) >= 0.75
    assert agreement(fibres(files, flip=0), regions, theirs) < 0.55


@pytest.mark.parametrize("subject", ["01", "03"])
def test_template_labels_land_where_ants_put_them(real_data, subject):
    files, atlas = person_files(real_data, subject), template_file("wmparc")
    _, back = read_warps(files.template)
    ours = back.pull(open_volume(atlas).read_labels(), read_grid(atlas), read_grid(files.grid))
    theirs = open_volume(files.labels.targets).read_labels()
    assert np.mean((ours == theirs)[np.isin(theirs, (10, 11, 12, 49, 50, 51))]) > 0.99
    check_template(files.template, read_regions(files, read_region_table()).seeds())
