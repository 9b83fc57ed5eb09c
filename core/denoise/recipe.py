"""The preset that a run gets, with the user's changes."""

from dataclasses import dataclass

from pfmap.core.bold_files import BoldRun
from pfmap.core.settings.denoise import DenoiseSettings
from pfmap.core.settings.presets import GORDON, MULTIECHO, NONE, PRESETS, Preset


@dataclass(frozen=True)
class Recipe(Preset):
    """A preset as it is applied, and the settings of its steps."""

    settings: DenoiseSettings = DenoiseSettings()  # noqa: RUF009 (it is frozen)

    @property
    def needs_motion(self) -> bool:
        """Whether a run must come with its motion parameters."""
        return bool(self.regressors or self.fd_threshold)

    def degrees_of_freedom(self, frames: int, tr: float) -> float:
        """Independent values in `frames` kept frames, `tr` seconds apart, after filtering."""
        if self.band is None:
            return frames
        return 2 * (min(self.band[1], 0.5 / tr) - self.band[0]) * frames * tr


def preset(name: str, settings: DenoiseSettings | None = None) -> Recipe:
    """The preset `name`, with whatever `settings` overrule."""
    settings = settings or DenoiseSettings()
    given = {key: getattr(settings, key) for key in ("drop_frames", "fd_threshold", "band")}
    changes = {key: value for key, value in given.items() if value is not None}
    return Recipe(**(vars(PRESETS[name]) | changes), settings=settings)


def recipe_for(run: BoldRun, settings: DenoiseSettings, default: Preset = GORDON) -> Recipe:
    """The recipe for one run; `default` is the analysis's own preset."""
    chosen = NONE if run.denoised else MULTIECHO if len(run.components) == 2 else default
    return preset(PRESETS.get(settings.preset, chosen).name, settings)
