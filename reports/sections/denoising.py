"""The methods paragraph's sentences on denoising, and the papers that they cite."""

from collections import Counter
from collections.abc import Sequence

from pfmap.core.denoise.quality import RunQuality
from pfmap.core.denoise.recipe import Recipe
from pfmap.core.settings.presets import Regressors
from pfmap.reports.sections.runs import source_sentence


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
    keys = [recipe.paper[0] for recipe in recipes if recipe.paper]
    keys += ["power2012" for recipe in recipes if recipe.fd_threshold]
    keys += ["behzadi2007" for r in recipes if r.regressors and r.regressors.components]
    return tuple(dict.fromkeys(keys))


def recipe_methods(recipe: Recipe) -> str:
    """The sentences that describe a recipe."""
    after = f", after {recipe.paper[1]}," if recipe.paper else ""
    sentences = [
        recipe.drop_frames and f"The first {recipe.drop_frames} frames of each run were dropped.",
        recipe.fd_threshold and _censoring_methods(recipe),
        recipe.band and f"Series were filtered to {recipe.band[0]:g}–{recipe.band[1]:g} Hz.",
        f"The nuisance model{after} was {_model(recipe, recipe.regressors)}."
        if recipe.regressors
        else "No nuisance signals were regressed.",
    ]
    return " ".join(sentence for sentence in sentences if isinstance(sentence, str))


def _model(recipe: Recipe, wanted: Regressors) -> str:
    """The regressors, in words."""
    settings = recipe.settings
    whole = {"brain": "the global signal", "grey": "the mean grey signal", None: ""}
    components = {
        "counted": f"{settings.components} components each of white matter and CSF (Behzadi et al. "
        "2007)",
        "ranked": "components of white matter, CSF and extra-axial voxels (Behzadi et al. 2007; "
        f"eigenvalue ratio {settings.component_ratio:g}), within {settings.design_share:.0%} of "
        "the degrees of freedom",
        None: "",
    }
    parts = [
        "echo-independent components (non-aggressively)" * recipe.independent_components,
        {0: "", 6: "six motion parameters", 12: "twelve motion parameters"}[wanted.motion],
        "mean white matter and CSF" * wanted.tissue_means,
        whole[wanted.global_signal] + " and its derivative" * wanted.global_derivative,
        ("", "a trend", "linear and quadratic trends")[wanted.trends],
        "any noise components that were supplied" * wanted.noise_series,
        components[wanted.components],
    ]
    *first, last = filter(None, parts)
    joint = ("", " and ", ", and ")[min(len(first), 2)]
    return ", ".join(first) + joint + last + ", after despiking" * recipe.despike


def _censoring_methods(recipe: Recipe) -> str:
    settings, how = recipe.settings, ""
    if recipe.motion_filter == "lowpass" and settings.motion_lowpass:
        how = f"from motion low-passed at {settings.motion_lowpass:g} Hz"
    elif recipe.motion_filter == "stop band":
        low, high = settings.motion_stop_band
        how = (
            f"from motion without {low:g}–{high:g} Hz or, past Nyquist, the part of its alias that "
            "is faster than real movement"
        )
    how = ", ".join(filter(None, ["over two frames" * (recipe.fd_lag == 2), how]))
    return (
        f"Frames with framewise displacement (Power et al. 2012{how and '; '}{how}) over "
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
