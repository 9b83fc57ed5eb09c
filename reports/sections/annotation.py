"""What the report says of the literature at each subnetwork."""

from collections.abc import Mapping

import pandas as pd

from pfmap.core.arrays import Mask
from pfmap.core.settings.annotation import AnnotationSettings
from pfmap.reports.figures.characterise import plot_word_clouds
from pfmap.reports.section import Panel, Section
from pfmap.reports.sections.comparisons import SET_TITLES

_TERMS_SHOWN = 5


def annotation_section(
    found: Mapping[str, tuple[pd.DataFrame, pd.DataFrame]],
    colors: Mapping[str, Mapping[str, str]],
    tested: Mask,
    vocabulary: str,
    settings: AnnotationSettings,
    of_group: bool,
) -> Section:
    """Each set's matches and terms, given which (terms,) of the `vocabulary` were `tested`."""
    panels, warnings = [], []
    for key, (matches, terms) in found.items():
        warnings += _shortfalls(SET_TITLES[key], matches, settings)
        panels += _panels(key, matches, terms, colors[key], settings.alpha)
    if not panels:
        warnings.append(
            "No subnetwork was named, so none was annotated. Try --annotation-maps networks."
        )
    if not tested.any():
        warnings.append("The list of exclusions (--annotation-exclude) leaves no term to test.")
    source = "the user's list" if settings.exclude else "a model-labelled list"
    kept = f"{tested.sum()} of the {len(tested)} entries of the vocabulary {vocabulary}"
    overlap = f" present in more than {100 * settings.group_share:g}% of people" * of_group
    text = [
        f"{kept} were tested, chosen by {source}. A term marks the subnetwork whose studies use it "
        "most. It describes the literature, not anyone's brain."
    ]
    methods = (
        "Subnetworks were annotated against Neurosynth (Yarkoni et al. 2011) as by D'Andrea et al. "
        f"(2023). Regions were contiguous cortical patches of at least {settings.min_area:g} "
        f"mm²{overlap}. A study matched a subnetwork if it reported peaks within "
        f"{settings.distance:g} mm of at least {100 * settings.region_share:g}% of its regions, "
        f"after conversion of Talairach peaks (Lancaster et al. 2007). For {kept}, chosen by "
        f"{source}, weights were compared across subnetworks by one-way ANOVA with control of the "
        "false discovery rate (Benjamini and Hochberg 1995)."
    )
    citations = ["yarkoni2011", "lancaster2007", "dandrea2023", "benjamini1995"]
    title = "What the literature reports there"
    return Section("annotation", title, 56, text, {}, warnings, panels, methods, citations)


def _shortfalls(title: str, matches: pd.DataFrame, settings: AnnotationSettings) -> list[str]:
    warnings = []
    few = matches[matches["studies_matched"] < settings.min_studies]
    if bare := list(few.loc[few["regions"] == 0, "subnetwork"]):
        warnings.append(
            f"{title}: no cortical region in {', '.join(bare)}. Lower --annotation-min-area, or "
            "for a group --annotation-group-share."
        )
    if counts := [f"{r.subnetwork} ({r.studies_matched})" for r in few.itertuples() if r.regions]:
        warnings.append(
            f"{title}: too few studies, under {settings.min_studies}, match {', '.join(counts)}. "
            f"Lower --annotation-region-share (now {settings.region_share:g}) or raise "
            f"--annotation-distance (now {settings.distance:g} mm)."
        )
    if not matches["tested"].any():
        warnings.append(
            f"{title}: no term was tested, for that takes two subnetworks with enough studies."
        )
    return warnings


def _panels(
    key: str, matches: pd.DataFrame, terms: pd.DataFrame, colors: Mapping[str, str], alpha: float
) -> list[Panel]:
    panels = [Panel(f"{key}Studies", matches, f"{SET_TITLES[key]}: regions and matching studies.")]
    if len(terms):
        shown = {name: colors[name] for name in matches.loc[matches["tested"], "subnetwork"]}
        caption = (
            f"{SET_TITLES[key]}: terms sized by F. In colour, q < {alpha:g}; in grey, only "
            f"p < {alpha:g} uncorrected, which is exploratory."
        )
        panels.append(Panel(f"{key}Clouds", plot_word_clouds(terms, shown, alpha), caption))
    if len(best := terms[terms["q"] < alpha].groupby("subnetwork").head(_TERMS_SHOWN)):
        caption = f"{SET_TITLES[key]}: each one's strongest terms with q < {alpha:g}."
        panels.append(Panel(f"{key}Terms", best.drop(columns="mean_weight"), caption))
    return panels
