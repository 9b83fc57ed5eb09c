"""Settings for censoring and denoising."""

from dataclasses import dataclass
from pathlib import Path

from pfmap.core.settings.declare import setting
from pfmap.core.settings.presets import PRESETS


@dataclass(frozen=True)
class DenoiseSettings:
    """Censoring and denoising. Values left unset come from the preset."""

    preset: str = setting(
        "auto",
        "Recipe. auto is none for denoised input, multiecho with tedana's components, jung for "
        "clusters, and otherwise gordon.",
        choices=("auto", *PRESETS),
    )
    drop_frames: int | None = setting(
        None, "Frames dropped from the start of a run (jung 4, xia 10, others 0).", minimum=0
    )
    fd_threshold: float | None = setting(
        None,
        "Censor frames that move more than this (gordon 0.2, multiecho 0.3, others never).",
        unit="mm",
        minimum=0.001,
    )
    head_radius: float = setting(50.0, "Turns rotations into displacement.", unit="mm", minimum=1)
    motion_lowpass: float = setting(
        0.1, "Filter on the motion before censoring (gordon); 0 for none.", unit="Hz", minimum=0
    )
    motion_stop_band: tuple[float, float] = setting(
        (0.2, 0.35), "Breathing band taken out of the motion (multiecho).", unit="Hz", minimum=0.01
    )
    min_stretch: int = setting(
        3, "Shortest stretch kept between censored frames.", unit="frames", minimum=1
    )
    band: tuple[float, float] | None = setting(
        None,
        "Pass band (gordon 0.005 0.1, jung 0.009 0.1, xia 0.027 0.073).",
        unit="Hz",
        minimum=0.0001,
    )
    component_ratio: float = setting(
        30.0, "Keep a tissue's components down to this eigenvalue ratio (gordon).", minimum=1
    )
    components: int = setting(5, "Components of white matter and of CSF (jung).", minimum=1)
    extra_axial_sd: float = setting(
        2.5,
        "Voxels outside the brain count as noise above this temporal SD (gordon).",
        unit="% of the brain's mode",
        minimum=0,
    )
    design_ratio: float = setting(
        250.0, "Cut the whole design down to this eigenvalue ratio (gordon).", minimum=1
    )
    design_share: float = setting(
        1 / 3,
        "Most of a run's degrees of freedom that the design may take (gordon).",
        minimum=0.01,
        maximum=1,
    )
    min_frames: int = setting(50, "Leave out runs that keep fewer frames.", minimum=3)
    min_dof: float = setting(
        10.0, "Leave out runs with fewer degrees of freedom after denoising.", minimum=1
    )
    adjacent_distance: float = setting(
        20.0,
        "Each voxel loses the mean of the cortex within this distance; 0 for none.",
        unit="mm",
        minimum=0,
    )
    low_signal: float = setting(
        750.0, "Leave out vertices whose mean is under this at mode 1000; 0 for none.", minimum=0
    )
    low_signal_mask: Path | None = setting(
        None, "A CIFTI mask, non-zero at the vertices to leave out, used for everyone instead."
    )
    save_series: bool = setting(False, "Write each run's denoised series.")


# Those that apply to one run; the others concern all of a person's runs together.
RUN_SETTINGS = [
    name for name in vars(DenoiseSettings()) if not name.startswith(("low_signal", "save"))
]
