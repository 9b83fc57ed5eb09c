"""Simulated diffusion scans as BIDS derivatives."""

from pathlib import Path

import numpy as np

from pfmap.core.io.nifti import volume_image
from pfmap.core.simulate.diffusion import Phantom
from pfmap.core.simulate.diffusion_brain import brain_phantom
from pfmap.core.tracking.gradients import bvec_axes


def write_phantom(stem: Path, phantom: Phantom, *, fsl: bool = True) -> None:
    """Write the scan, its gradients and its mask; `stem` is like `dwi/sub-01_space-T1w`.

    fsl: False writes the bvecs as QSIPrep does.
    """
    stem.parent.mkdir(parents=True, exist_ok=True)
    affine, name = phantom.grid.affine, f"{stem}_desc-preproc_dwi"
    volume_image(np.rint(phantom.signal).astype(np.int32), affine).to_filename(f"{name}.nii.gz")
    volume_image(phantom.mask, affine).to_filename(f"{stem}_desc-brain_mask.nii.gz")
    bvecs = np.linalg.solve(bvec_axes(affine, fsl=fsl), phantom.gradients.directions.T)
    np.savetxt(f"{name}.bvec", bvecs, fmt="%.6f")
    np.savetxt(f"{name}.bval", phantom.gradients.bvals[None], fmt="%g")


def write_diffusion(root: Path, label: str, seed: int) -> Phantom:
    """Add a 3 mm scan in MNI space to participant `label` of a simulated study."""
    phantom = brain_phantom(seed)
    write_phantom(root / f"sub-{label}" / "dwi" / f"sub-{label}_space-MNI152NLin6Asym", phantom)
    return phantom
