"""The files chosen in trees that have the names of public datasets, and stand-ins for images."""

import subprocess
import sys

import pytest

from pfmap.bids_app.inputs.anatomy import find_anatomy
from pfmap.bids_app.inputs.bold import connectivity_tasks, find_runs
from pfmap.bids_app.inputs.diffusion import find_diffusion
from pfmap.core.errors import InputError
from tests.bids_app.inputs.layouts import open_study

pytestmark = pytest.mark.slow
FOLDERS = {"cast": "derivatives/surface", "ds000001-fmriprep20": "ds000001-fmriprep"}
TASKS = ("balloonanalogrisktask", "mixedgamblestask", "cuedSGT", "imagery")
# The first person's number of runs, first series, and left surface or diffusion mask.
CHOSEN = {
    "cast": (2, "sub-cast1_ses-01_task-rest_bold_32k_fsLR.dtseries.nii", None),
    "ds000001-fmriprep20": (
        2,
        "sub-10_task-balloonanalogrisktask_run-1_space-fsaverage5_hemi-L_bold.func.gii",
        "sub-10_hemi-L_midthickness.surf.gii",
    ),
    "ds000245-fmriprep21": (
        1,
        "sub-CTL01_task-rest_space-fsLR_den-91k_bold.dtseries.nii",
        "sub-CTL01_hemi-L_midthickness.surf.gii",
    ),
    "ds002156-fmriprep22": (
        2,
        "sub-0001_ses-01_task-rest_run-1_space-fsLR_den-91k_bold.dtseries.nii",
        "sub-0001_run-1_hemi-L_midthickness.surf.gii",
    ),
    "fmriprep25-cifti": (
        1,
        "sub-01_task-mixedgamblestask_run-02_space-fsLR_den-91k_bold.dtseries.nii",
        "sub-01_hemi-L_space-fsLR_den-32k_midthickness.surf.gii",
    ),
    "fmriprep25-default": (
        1,
        "sub-01_task-mixedgamblestask_run-02_space-MNI152NLin2009cAsym_desc-preproc_bold.nii.gz",
        "sub-01_hemi-L_midthickness.surf.gii",
    ),
    "fmriprep25-multiecho": (
        1,
        "sub-02_task-cuedSGT_run-01_space-MNI152NLin2009cAsym_desc-preproc_bold.nii.gz",
        None,
    ),
    "hcp-aging": (
        4,
        "rfMRI_REST1_AP_Atlas_MSMAll_hp0_clean.dtseries.nii",
        "HCA0000000_V1_MR.L.midthickness_MSMAll.32k_fs_LR.surf.gii",
    ),
    "hcp-ya": (4, "rfMRI_REST1_LR_Atlas_MSMAll_hp2000_clean.dtseries.nii", None),
    "hcp-ya-2025": (
        5,
        "rfMRI_REST1_LR_Atlas_MSMAll_hp2000_clean_rclean_tclean.dtseries.nii",
        "100000.L.midthickness_MSMAll.32k_fs_LR.surf.gii",
    ),
    "msc": (
        2,
        "sub-MSC01_ses-func01_task-rest_bold_32k_fsLR.dtseries.nii",
        "MSC01.L.midthickness.32k_fs_LR.surf.gii",
    ),
    "msc-fmriprep22": (
        2,
        "sub-MSC01_ses-func01_task-rest_space-fsLR_den-91k_bold.dtseries.nii",
        "sub-MSC01_hemi-L_midthickness.surf.gii",
    ),
    "qsiprep": (
        1,
        "sub-01_ses-forrestgump_space-ACPC_desc-preproc_dwi.nii.gz",
        "sub-01_ses-forrestgump_space-ACPC_desc-brain_mask.nii.gz",
    ),
    "qsiprep-2ses": (
        1,
        "sub-tester_ses-1_acq-HASC55PA_space-ACPC_desc-preproc_dwi.nii.gz",
        "sub-tester_ses-1_acq-HASC55PA_space-ACPC_desc-brain_mask.nii.gz",
    ),
    "xcpd-concat": (
        2,
        "sub-01_task-imagery_run-01_space-fsLR_den-91k_desc-denoised_bold.dtseries.nii",
        None,
    ),
    "xcpd-nifti": (
        1,
        "sub-01_task-rest_space-MNI152NLin6Asym_res-2_desc-denoised_bold.nii.gz",
        None,
    ),
    "xcpd-pnc": (
        1,
        "sub-0001_ses-PNC1_task-rest_acq-singleband_space-fsLR_den-91k_desc-denoised_bold.dtseries.nii",
        "sub-0001_ses-PNC1_acq-refaced_hemi-L_space-fsLR_den-32k_desc-hcp_midthickness.surf.gii",
    ),
}
REFUSED = {
    **dict.fromkeys(("abcc", "ciftify", "dcan"), "no preprocessed BOLD runs"),
    **dict.fromkeys(("aroma", "nibabies", "tedana"), "only other forms"),
    "hcp-ya-mixed": "a series registered by MSMAll",
    "lynch": "These look like raw data",
}


def choice(root):
    study = open_study(root / FOLDERS.get(root.name, ""), "--task-id", *TASKS)
    subject = study.subjects[0]
    if root.name.startswith("qsiprep"):
        files = find_diffusion(study, subject, "1" if root.name.endswith("2ses") else None)
        return len(files.scans), files.scans[0].image.name, files.mask.name
    anatomy = find_anatomy(study, subject, None)
    runs = find_runs(study, subject, None, connectivity_tasks(study, subject, None), anatomy)
    left = anatomy.fslr.get("L") or anatomy.native.get("L")
    return len(runs), runs[0].files[0].name, left and (left.midthickness or left.pial).name


@pytest.fixture(scope="module")
def trees(real_data, tmp_path_factory):
    source, folder = real_data.parent / "layouts", tmp_path_factory.mktemp("trees")
    listings = [source / "listings" / f"{name}.txt" for name in (*CHOSEN, *REFUSED)]
    subprocess.run([sys.executable, source / "make_tree.py", folder, *listings], check=True)
    return folder


@pytest.mark.parametrize("name", CHOSEN)
def test_the_choice_of_files(trees, name):
    assert choice(trees / name) == CHOSEN[name]


@pytest.mark.parametrize("name", REFUSED)
def test_refusals(trees, name):
    with pytest.raises(InputError, match=REFUSED[name]):
        choice(trees / name)
