"""Settings of tractography, and of the profiles and relays drawn from it."""

from dataclasses import dataclass
from pathlib import Path

from pfmap.core.settings.declare import setting


@dataclass(frozen=True)
class TractsSettings:
    """Tractography. In paths, {subject} and {session} stand for the labels, without prefix."""

    model: str = setting(
        "pico",
        "Orientation model: pico (one tensor, two where fibres cross), tensor (always one) or "
        "csd (constrained spherical deconvolution).",
        choices=("pico", "tensor", "csd"),
    )
    shell: float = setting(
        0.0,
        "Shell to fit. 0: the lowest with enough directions, or the highest for csd.",
        unit="s/mm²",
        minimum=0,
    )
    b0_threshold: float = setting(
        100.0, "Volumes up to this b-value count as unweighted.", unit="s/mm²", minimum=0
    )
    bvec_convention: str = setting(
        "auto",
        "How .bvec files are read: fsl, or voxel (plain voxel axes). auto: voxel for QSIPrep, "
        "else fsl.",
        choices=("auto", "fsl", "voxel"),
    )
    gradient_check: str = setting(
        "stop",
        "What to do when flipping or swapping gradient axes gives more coherent fibres.",
        choices=("stop", "warn"),
    )
    crossing_p: float = setting(
        0.01, "Level of the F-tests that detect crossing fibres.", minimum=1e-30, maximum=0.5
    )
    bedpostx: Path | None = setting(None, "Track on the samples in this bedpostX folder.")
    min_fraction: float = setting(
        0.01, "Smallest volume fraction of a second or third bedpostX fibre.", minimum=0, maximum=1
    )
    probtrackx: Path | None = setting(
        None, "Take connections from this probtrackx2 folder (--omatrix2) instead of tracking."
    )
    streamlines: Path | None = setting(
        None, "Take connections from this .tck file instead of tracking."
    )
    samples: int = setting(
        5000, "Streamlines from each seed voxel (Xia 2019: 50000).", minimum=1, maximum=500_000
    )
    step: float = setting(
        0.5, "Step, in shortest voxel sides.", unit="voxels", minimum=0.1, maximum=1
    )
    max_length: float = setting(
        200.0, "Longest path on either side of a seed.", unit="voxels", minimum=2, maximum=400
    )
    min_fa: float = setting(0.1, "Streamlines stop below this FA.", minimum=0, maximum=1)
    max_angle: float = setting(
        80.0,
        "Streamlines stop when they turn by more than this within a voxel.",
        unit="degrees",
        minimum=1,
        maximum=90,
    )
    min_visits: float = setting(
        0.04,
        "A voxel enters a seed's whole-brain profile when this share of its streamlines visit.",
        unit="%",
        minimum=0,
        maximum=100,
    )
    saved_streamlines: int = setting(
        2000, "Streamlines saved as .tck for inspection.", minimum=0, maximum=1_000_000
    )
    labels: Path | None = setting(
        None, "Label image of seeds and targets. Default: aparc+aseg, else the template's."
    )
    seed_labels: Path | None = setting(
        None, "Label image of the seeds, if they are not in the same image as the targets."
    )
    labels_space: str = setting(
        "native",
        "Where your label images lie: in line with the diffusion scan, or in the template.",
        choices=("native", "template"),
    )
    table: Path | None = setting(
        None,
        "TSV of seeds and targets (index, name, hemisphere, role, circuit). Default: five nuclei "
        "and 23 groups of Desikan areas, in FreeSurfer's codes.",
    )
    space: str | None = setting(
        None,
        "Template, as the transforms name it. Default: MNI152NLin6Asym, else the one there is.",
    )
    template: Path | None = setting(
        None, "Image that gives the grid of template-space results. Default: MNI at 2 mm."
    )
    threshold: float = setting(
        1.0,
        "A voxel connects to a target that more than this share of its streamlines reach.",
        unit="%",
        minimum=0,
        maximum=100,
    )
    short_loop_exclusive: bool = setting(
        True, "Striatal relays of the short loop must not connect to the pallidum."
    )
    group_share: float = setting(
        0.5,
        "Share of people in whom a voxel must lie in a nucleus to enter the group average.",
        minimum=0,
        maximum=1,
    )
