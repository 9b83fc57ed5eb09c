"""Meta-analytic annotation."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from pfmap.core.characterise.connectivity import Masks
from pfmap.core.characterise.literature import annotate
from pfmap.core.characterise.patches import on_template, template_regions
from pfmap.core.characterise.sets import TITLES, name_colors, named_masks
from pfmap.core.characterise.terms import retained_terms
from pfmap.core.io.neurosynth import NeurosynthFiles, read_exclusions, read_neurosynth
from pfmap.core.io.work_files import load
from pfmap.core.outputs.derivatives import Derivatives
from pfmap.core.parcellation import Parcellation
from pfmap.core.scope import Scope
from pfmap.core.settings.annotation import AnnotationSettings
from pfmap.core.surface.mesh import Anatomy
from pfmap.core.templates.bundled import template_anatomy
from pfmap.interfaces.base import Step
from pfmap.reports.figures.characterise import plot_word_clouds
from pfmap.reports.section import Panel, Section, write_section

_TERMS_SHOWN = 5


class Annotate(Step):
    """Annotate one person's subnetworks."""

    def compute(
        self,
        scope: Scope,
        sets: Path,
        anatomy: Path,
        database: NeurosynthFiles,
        settings: AnnotationSettings,
    ) -> None:
        maps: dict[str, Parcellation] = load(sets, dict)
        surfaces, template = load(anatomy, Anatomy), template_anatomy()
        chosen = {key: maps[key] for key in settings.maps if key in maps}
        masks = {
            k: on_template(named_masks(p), p.nodes, surfaces, template) for k, p in chosen.items()
        }
        colors = {key: name_colors(parcellation) for key, parcellation in chosen.items()}
        write_annotation(self.derivatives(scope), masks, colors, database, settings)


def write_annotation(
    out: Derivatives,
    sets: Mapping[str, Masks],
    colors: Mapping[str, Mapping[str, str]],
    database: NeurosynthFiles,
    settings: AnnotationSettings,
) -> None:
    """Annotate sets of masks on the template's cortex, and write their tables and the section."""
    literature = read_neurosynth(database)
    tested = retained_terms(literature.terms, read_exclusions(settings.exclude))
    metadata = {"Vocabulary": database.name, "TermsRetained": int(tested.sum())}
    panels, warnings = [], []
    for key, masks in sets.items():
        if not masks:
            continue
        regions = template_regions(masks, template_anatomy(), settings.min_area)
        matches, terms = annotate(literature, regions, tested, settings)
        out.table(matches, "studies", metadata, seg=key, desc="neurosynth")
        out.table(terms, "terms", metadata, seg=key, desc="neurosynth")
        warnings += _shortfalls(TITLES[key], matches, settings)
        panels += _panels(key, matches, terms, colors[key], settings.alpha)
    if not panels:
        warnings.append(
            "No subnetwork was named, so none was annotated. Try --annotation-maps networks."
        )
    if not tested.any():
        warnings.append("The list of exclusions (--annotation-exclude) leaves no term to test.")
    source = "the user's list" if settings.exclude else "a model-labelled list"
    kept = f"{tested.sum()} of the {len(tested)} entries of the vocabulary {database.name}"
    overlap = f" present in more than {100 * settings.group_share:g}% of people" * (
        not out.scope.subject
    )
    write_section(
        out,
        Section(
            "annotation",
            "What the literature reports there",
            56,
            text=[
                f"{kept} were tested, chosen by {source}. A term marks the subnetwork whose "
                "studies use it most. It describes the literature, not anyone's brain."
            ],
            warnings=warnings,
            panels=panels,
            methods=(
                "Subnetworks were annotated against Neurosynth (Yarkoni et al. 2011) as by "
                "D'Andrea et al. (2023). Regions were contiguous cortical "
                f"patches of at least {settings.min_area:g} mm²{overlap}. A study matched a "
                f"subnetwork if it reported peaks within {settings.distance:g} mm of at least "
                f"{100 * settings.region_share:g}% of its regions, after conversion of Talairach "
                "peaks (Lancaster et al. 2007). For "
                f"{kept}, chosen by {source}, weights were compared across subnetworks by one-way "
                "ANOVA with control of the false discovery rate (Benjamini and Hochberg 1995)."
            ),
            citations=["yarkoni2011", "lancaster2007", "dandrea2023", "benjamini1995"],
        ),
    )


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
    panels = [Panel(f"{key}Studies", matches, f"{TITLES[key]}: regions and matching studies.")]
    if len(terms):
        shown = {name: colors[name] for name in matches.loc[matches["tested"], "subnetwork"]}
        caption = (
            f"{TITLES[key]}: terms sized by F. In colour, q < {alpha:g}; in grey, only "
            f"p < {alpha:g} uncorrected, which is exploratory."
        )
        panels.append(Panel(f"{key}Clouds", plot_word_clouds(terms, shown, alpha), caption))
    if len(best := terms[terms["q"] < alpha].groupby("subnetwork").head(_TERMS_SHOWN)):
        caption = f"{TITLES[key]}: each one's strongest terms with q < {alpha:g}."
        panels.append(Panel(f"{key}Terms", best.drop(columns="mean_weight"), caption))
    return panels
