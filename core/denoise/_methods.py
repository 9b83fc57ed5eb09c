"""The methods paragraph's sentences on denoising, and the papers that they cite."""

from collections import Counter
from collections.abc import Sequence

from pfmap.core.denoise._quality import RunQuality
from pfmap.core.denoise._recipe import Recipe
from pfmap.core.denoise._summary import source_sentence

# The paper of each preset: its key in the bibliography, and its name in the text.
_PAPERS = {
    "gordon": ("gordon2022", "Gordon et al. (2022)"),
    "jung": ("jung2014", "Jung et al. (2014)"),
    "xia": ("xia2019", "Xia et al. (2019)"),
    "multiecho": ("dandrea2023", "D'Andrea et al. (2023)"),
}


def denoising_methods(recipes: Sequence[Recipe], runs: Sequence[RunQuality]) -> list[str]:
    """Each recipe, then where the used runs' regressors came from and how they departed from it."""
    used = [run for run in runs if not run.left_out]
    counts = Counter(s for run in used for s in (source_sentence(run), *run.departures) if s)
    return [
        *dict.fromkeys(map(recipe_methods, recipes)),
        *(s if n == len(used) else f"In {n} of {len(used)} runs: {s}" for s, n in counts.items()),
    ]


def denoising_citations(recipes: Sequence[Recipe]) -> tuple[str, ...]:
    """The bibliography's keys for `denoising_methods`."""
    keys = [_PAPERS[recipe.name][0] for recipe in recipes if recipe.name in _PAPERS]
    keys += ["power2012" for recipe in recipes if recipe.fd_threshold]
    keys += ["behzadi2007" for recipe in recipes if recipe.name in ("gordon", "jung")]
    return tuple(dict.fromkeys(keys))


def recipe_methods(recipe: Recipe) -> str:
    """The sentences that describe a recipe."""
    settings = recipe.settings
    regressors = {
        "gordon": "six motion parameters, the global signal and its derivative, and components of "
        "white matter, CSF and extra-axial voxels (Behzadi et al. 2007; eigenvalue ratio "
        f"{settings.component_ratio:g}), within {settings.design_share:.0%} of the degrees of "
        "freedom",
        "jung": f"twelve motion parameters, a trend, and {settings.components} components each of "
        "white matter and CSF (Behzadi et al. 2007), after despiking",
        "xia": "six motion parameters, mean white matter and CSF, linear and quadratic trends, and "
        "any noise components that were supplied",
        "multiecho": "echo-independent components (non-aggressively) and the mean grey signal",
    }.get(recipe.name)
    sentences = [
        recipe.drop_frames and f"The first {recipe.drop_frames} frames of each run were dropped.",
        recipe.fd_threshold and _censoring_methods(recipe),
        recipe.band and f"Series were filtered to {recipe.band[0]:g}–{recipe.band[1]:g} Hz.",
        f"The nuisance model, after {_PAPERS[recipe.name][1]}, was {regressors}."
        if regressors
        else "No nuisance signals were regressed.",
    ]
    return " ".join(sentence for sentence in sentences if isinstance(sentence, str))


def _censoring_methods(recipe: Recipe) -> str:
    settings, how = recipe.settings, ""
    if recipe.name == "gordon" and settings.motion_lowpass:
        how = f"; from motion low-passed at {settings.motion_lowpass:g} Hz"
    elif recipe.name == "multiecho":
        low, high = settings.motion_stop_band
        how = (
            f"; over two frames, from motion without {low:g}–{high:g} Hz or, past Nyquist, the "
            "part of its alias that is faster than real movement"
        )
    return (
        f"Frames with framewise displacement (Power et al. 2012{how}) over "
        f"{recipe.fd_threshold:g} mm were censored, as were stretches of under "
        f"{settings.min_stretch} frames between them."
    )


def low_signal_methods(recipe: Recipe) -> list[str]:
    """The sentence on low-signal vertices, unless leaving them out is switched off."""
    settings = recipe.settings
    if settings.low_signal_mask:
        return ["Vertices inside a common low-signal mask were left out."]
    sentence = f"Vertices whose mean was under {settings.low_signal:g} at mode 1000 were left out."
    return [sentence] if settings.low_signal else []
