"""The diffusion files of a Human Connectome Project subject folder."""

from pathlib import Path

from pfmap.bids_app.inputs.hcp import HcpDataset
from pfmap.bids_app.inputs.study import MAIN, Study
from pfmap.core.diffusion_files import DiffusionFiles, DiffusionScan, LabelImage, TemplateFiles
from pfmap.core.errors import InputError, Problem
from pfmap.core.settings.tracts import TractsSettings
from pfmap.core.templates.bundled import template_file

_SPACE = "MNI152NLin6Asym"
_NO_WARPS = "There is no MNINonLinear/xfms, so these tracts cannot join a group."
_GRADIENT_NOTE = (
    "grad_dev.nii.gz is not applied: gradients are taken to be the same in every voxel."
)


def hcp_folder(study: Study, subject: str) -> Path | None:
    """The subject's folder, if it holds `T1w/Diffusion`."""
    dataset = study.datasets[MAIN]
    folder = dataset.folders.get(subject) if isinstance(dataset, HcpDataset) else None
    return folder if folder and (folder / "T1w" / "Diffusion").is_dir() else None


def hcp_files(folder: Path, settings: TractsSettings) -> DiffusionFiles:
    """Scan, aparc+aseg and, with the structural package, the warps to and from MNI."""
    if settings.space not in (None, _SPACE):
        expected, remedy = f"transforms to {settings.space}", "Leave out --tracts-space."
        raise InputError(Problem(folder, expected, f"the HCP's, which go to {_SPACE}", remedy))
    diffusion, warps = folder / "T1w" / "Diffusion", folder / "MNINonLinear" / "xfms"
    gradients = diffusion / "bvals", diffusion / "bvecs"
    scan = DiffusionScan(diffusion / "data.nii.gz", gradients, settings.bvec_convention != "voxel")
    template = TemplateFiles(
        _SPACE,
        settings.template or template_file("subcortex"),
        warps / "acpc_dc2standard.nii.gz",
        warps / "standard2acpc_dc.nii.gz",
    )
    return DiffusionFiles(
        "dwi",
        scan.image,
        "T1w",
        LabelImage(folder / "T1w" / "aparc+aseg.nii.gz", "the participant's aparc+aseg"),
        (scan,),
        mask=diffusion / "nodif_brain_mask.nii.gz",
        template=template if warps.is_dir() else None,
        notes=(_GRADIENT_NOTE,) * (diffusion / "grad_dev.nii.gz").exists()
        + (_NO_WARPS,) * (not warps.is_dir()),
    )
