"""The denoising presets. Each is one record, from which all that it does and says follows."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Regressors:
    """A nuisance design. Its signals enter in the order of these fields.

    motion: 0, 6, or 12 with the derivatives. tissue_means: of white matter and CSF.
    global_signal: `brain` falls back on grey matter where the brain's is unknown; `grey` never
        takes another. global_derivative: add its derivative, taken across censored frames.
    trends: the order of the polynomial. noise_series: any that the user supplies.
    components: `counted` takes a fixed number of white matter and of CSF. `ranked` adds extra-axial
        voxels, keeps each tissue's down to an eigenvalue ratio, and cuts the whole design to
        another ratio and to a share of the degrees of freedom.
    """

    motion: Literal[0, 6, 12] = 0
    tissue_means: bool = False
    global_signal: Literal["brain", "grey"] | None = None
    global_derivative: bool = False
    trends: int = 0
    noise_series: bool = False
    components: Literal["counted", "ranked"] | None = None

    @property
    def needs_tissues(self) -> bool:
        """Whether a run's volume has anything to give."""
        return self.tissue_means or bool(self.components) or self.global_signal == "brain"


@dataclass(frozen=True)
class Preset:
    """One way to denoise. paper: its key in the bibliography, and its name in a text.

    drop_frames, fd_threshold (mm), band (Hz): None skips that step; the user can overrule them.
    motion_filter: on the motion before censoring. fd_lag: frames that displacement is taken over.
    independent_components: tedana's rejected ones are removed first, non-aggressively.
    detrend: order of the polynomial removed before filtering. Trends that are regressors must
        survive this step.
    filter: `fourier` zeroes all other frequencies, so it empties those dimensions.
    fwhm (mm), smooth_seeds: the smoothing for functional clusters, and whether their ROIs get it.
    """

    name: str
    paper: tuple[str, str] | None = None
    drop_frames: int = 0
    fd_threshold: float | None = None
    band: tuple[float, float] | None = None
    motion_filter: Literal["lowpass", "stop band"] | None = None
    fd_lag: Literal[1, 2] = 1
    despike: bool = False
    independent_components: bool = False
    detrend: int = 0
    filter: Literal["butterworth", "fourier"] = "butterworth"
    regressors: Regressors | None = None
    fwhm: float = 6.0
    smooth_seeds: bool = True


GORDON = Preset(
    "gordon",
    ("gordon2022", "Gordon et al. (2022)"),
    fd_threshold=0.2,
    band=(0.005, 0.1),
    motion_filter="lowpass",
    detrend=1,
    regressors=Regressors(6, global_signal="brain", global_derivative=True, components="ranked"),
)
JUNG = Preset(
    "jung",
    ("jung2014", "Jung et al. (2014)"),
    drop_frames=4,
    band=(0.009, 0.1),
    despike=True,
    filter="fourier",
    regressors=Regressors(12, trends=1, components="counted"),
)
XIA = Preset(
    "xia",
    ("xia2019", "Xia et al. (2019)"),
    drop_frames=10,
    band=(0.027, 0.073),
    filter="fourier",
    regressors=Regressors(6, tissue_means=True, trends=2, noise_series=True),
    fwhm=3.0,
    smooth_seeds=False,
)
MULTIECHO = Preset(
    "multiecho",
    ("dandrea2023", "D'Andrea et al. (2023)"),
    fd_threshold=0.3,
    motion_filter="stop band",
    fd_lag=2,
    independent_components=True,
    detrend=1,
    regressors=Regressors(global_signal="grey"),
)
NONE = Preset("none")
PRESETS = {preset.name: preset for preset in (GORDON, JUNG, XIA, MULTIECHO, NONE)}
