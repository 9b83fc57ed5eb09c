import json

import nibabel as nb
import numpy as np
import pandas as pd

from pfmap.core.bold_files import BoldRun, BoldVolume, FrameMask
from pfmap.core.denoise.confounds import CSF, EXTRA_AXIAL, GLOBAL, WHITE
from pfmap.core.denoise.recipe import preset
from pfmap.core.io.confounds import read_confounds, read_confounds_table
from pfmap.core.loading.tissue_signals import load_confounds


def test_frames_before_the_steady_state_are_excluded(tmp_path):
    table = pd.DataFrame({f"{kind}_{a}": np.zeros(6) for kind in ("trans", "rot") for a in "xyz"})
    names = ["non_steady_state_outlier00", "non_steady_state_outlier01", "motion_outlier00"]
    table[names] = np.eye(6)[:, [0, 1, 4]]
    table.to_csv(tmp_path / "confounds.tsv", sep="\t", index=False)
    confounds = read_confounds_table(tmp_path / "confounds.tsv", None, 6)
    assert np.flatnonzero(confounds.excluded).tolist() == [0, 1]


def test_each_compartment_of_a_volume_gives_its_own_signal(tmp_path):
    grey, white, fluid, near, loud, quiet = np.sin(np.outer(np.arange(1, 7), np.arange(20)))
    codes = np.zeros((24, 9, 9), np.int16)
    codes[:16], codes[1:7], codes[9:13] = 3, 41, 4
    bold = np.empty((*codes.shape, 20), np.float32)
    bold[:16], bold[2:6], bold[10:12] = 1000 + grey, 800 + white, 1400 + fluid
    # The mode is 1000, so noise starts at an SD of 25. The slice 3 mm away is too near.
    bold[16], bold[17:19], bold[19:] = 300 + 90 * near, 300 + 40 * loud, 300 + 30 * quiet
    affine = np.diag([3.0, 3, 3, 1])
    # The labels are stored left to right and the series right to left.
    mirror = np.array([[-1, 0, 0, 23], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
    paths = [tmp_path / f"{name}.nii" for name in ("bold", "mask", "aseg")]
    nb.Nifti1Image(bold[::-1], affine @ mirror).to_filename(paths[0])
    nb.Nifti1Image((codes > 0).astype(np.uint8), affine).to_filename(paths[1])
    nb.Nifti1Image(codes, affine).to_filename(paths[2])
    run = BoldRun({}, "volume", 2.0, 20, volume=BoldVolume(paths[0], "T1w", *paths[1:]))
    found = load_confounds(run, preset("gordon"))
    assert abs(found.mode - 1000) < 10
    np.testing.assert_allclose(found.means[GLOBAL], bold[:16].mean((0, 1, 2), float), atol=1e-3)
    expected = {WHITE: (4, 800 + white), CSF: (2, 1400 + fluid), EXTRA_AXIAL: (2, 300 + 40 * loud)}
    for tissue, (slices, series) in expected.items():
        np.testing.assert_allclose(found.voxels[tissue], [series] * 81 * slices, atol=1e-3)


def test_a_runs_tables_are_combined(tmp_path):
    def write(name, table):
        pd.DataFrame(table).to_csv(tmp_path / name, sep="\t", index=False)
        return tmp_path / name

    table = {f"{kind}_{a}": np.zeros(3) for kind in ("trans", "rot") for a in "xyz"}
    table |= {"w_comp_cor_100": [4, 5, 6], "w_comp_cor_99": [1, 2, 3]}
    table |= {"non_steady_state_outlier00": [1, 0, 0]}
    sidecar = {"w_comp_cor_99": {"SingularValue": 3}, "w_comp_cor_100": {"SingularValue": 2}}
    (tmp_path / "table.json").write_text(json.dumps(sidecar))
    (tmp_path / "tmask.txt").write_text("1\n1\n0\n")
    classes = {"Component": ["ICA_1", "ICA_0"], "classification": ["rejected", "accepted"]}
    mixing = {"ICA_0": [1, 0, 0], "ICA_1": [0, 1, 0]}
    run = BoldRun(
        *({}, "cifti", 2.0, 3),
        confounds=write("table.tsv", table),
        confounds_sidecar=tmp_path / "table.json",
        frame_mask=FrameMask(tmp_path / "tmask.txt", 1),
        components=(write("mixing.tsv", mixing), write("metrics.tsv", classes)),
    )
    found = read_confounds(run)
    assert found.excluded.tolist() == [True, False, True]
    assert found.components[WHITE].series.tolist() == [[1, 2, 3], [4, 5, 6]]
    assert found.components[WHITE].eigenvalues.tolist() == [9, 4]
    assert found.noise.tolist() == [[0, 1, 0]] and found.signal.tolist() == [[1, 0, 0]]
