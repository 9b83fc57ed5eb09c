"""Settings of surface sampling and smoothing."""

from dataclasses import dataclass
from pathlib import Path

from pfmap.core.settings.declare import setting


@dataclass(frozen=True)
class SurfaceSettings:
    """Sampling to the cortical surface, and smoothing."""

    density: str = setting(
        "32k",
        "The fsLR mesh to analyse on. 3k, with 4 mm voxels, is for quick previews. With 32k, "
        "CIFTI input stays on its own mesh.",
        choices=("32k", "3k"),
    )
    sigma: float = setting(
        2.55,
        "Smoothing along the cortex and within each other structure (FWHM = 2.355 sigma); 0 for "
        "none. Input that is already smoothed is left as it is.",
        unit="mm",
        minimum=0,
        maximum=10,
    )
    exclude_noisy: bool = setting(
        True, "Leave voxels with a locally high coefficient of variation out of the ribbon."
    )
    noisy_threshold: float = setting(
        0.5,
        "How far a voxel's coefficient of variation may lie above the local mean.",
        unit="SD",
        minimum=0,
    )
    noisy_sigma: float = setting(
        5.0, "Sigma of the Gaussian that gives that local mean.", unit="mm", minimum=0.1, maximum=50
    )
    fill_distance: float = setting(
        10.0,
        "A vertex left without voxels takes the series of the nearest vertex within this distance.",
        unit="mm",
        minimum=0,
        maximum=30,
    )
    template_dir: Path | None = setting(
        None,
        "A folder of group-average fsLR surfaces and a subcortical atlas, used before a "
        "TemplateFlow cache and the bundled ones where a participant lacks their own.",
    )
    subdivisions: int = setting(
        3,
        "Points along each side of a voxel at which its share in the ribbon is counted.",
        minimum=1,
        maximum=10,
    )
