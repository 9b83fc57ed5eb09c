"""Meta-analytic annotation."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from pfmap.core.characterise.connectivity import Masks
from pfmap.core.characterise.literature import annotate
from pfmap.core.characterise.patches import common_masks, on_template, template_regions
from pfmap.core.characterise.sets import CUSTOM, name_colors, named_masks
from pfmap.core.characterise.terms import retained_terms
from pfmap.core.io.neurosynth import NeurosynthFiles, read_exclusions, read_neurosynth
from pfmap.core.io.work_files import load
from pfmap.core.naming.naming import without_noise
from pfmap.core.outputs.derivatives import Derivatives
from pfmap.core.outputs.stored import StoredResult
from pfmap.core.parcellation import Parcellation
from pfmap.core.scope import Scope
from pfmap.core.settings.annotation import AnnotationSettings
from pfmap.core.surface.mesh import Anatomy
from pfmap.core.templates.bundled import template_anatomy
from pfmap.interfaces.base import Step
from pfmap.reports.section import write_section
from pfmap.reports.sections.annotation import annotation_section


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
        _write_annotation(self.derivatives(scope), masks, colors, database, settings)


class GroupAnnotation(Step):
    """Annotate where people's subnetworks overlap. `results` are the records that hold maps."""

    def compute(
        self, results: list[StoredResult], database: NeurosynthFiles, settings: AnnotationSettings
    ) -> None:
        masks, colors = {}, {}
        for key in settings.maps:
            people = _stored_maps(results, key)
            masks[key], colors[key] = common_masks(people, template_anatomy(), settings.group_share)
        _write_annotation(self.derivatives(Scope()), masks, colors, database, settings)


def _stored_maps(results: list[StoredResult], key: str) -> Iterator[tuple[Parcellation, Anatomy]]:
    for result in results:
        if result.find_all("dseg", ".dlabel.nii", seg=key, desc=None):
            found = result.parcellation(seg=key, desc=None)
            yield found if key == CUSTOM else without_noise(found), result.anatomy()


def _write_annotation(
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
    found = {}
    for key, masks in sets.items():
        if not masks:
            continue
        regions = template_regions(masks, template_anatomy(), settings.min_area)
        found[key] = matches, terms = annotate(literature, regions, tested, settings)
        out.table(matches, "studies", metadata, seg=key, desc="neurosynth")
        out.table(terms, "terms", metadata, seg=key, desc="neurosynth")
    group = not out.scope.subject
    write_section(out, annotation_section(found, colors, tested, database.name, settings, group))
