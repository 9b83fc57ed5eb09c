"""The inputs that give a person's surfaces, which sampling, denoising and correlation share."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nipype.interfaces.base import File, traits

from pfmap.core.bold_files import BoldRun, HemisphereFiles
from pfmap.core.errors import InputError, Problem
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.cifti import Cifti
from pfmap.core.io.series import read_history
from pfmap.core.io.work_files import load
from pfmap.core.loading.sampling import SamplingPlan, place_vertices
from pfmap.core.loading.surfaces import Resources, load_anatomy, own_surfaces
from pfmap.core.settings.surface import SurfaceSettings
from pfmap.core.surface.mesh import Anatomy
from pfmap.core.templates.sources import find_templates
from pfmap.interfaces.base import Interface
from pfmap.interfaces.specs import settings_spec

_SURFACES = ("white", "pial", "midthickness", "sphere", "sphere_fsaverage")
# Those that a builder takes at its `inputnode`.
ANATOMY_INPUTS = (*_SURFACES, "from_fsnative", "plan")


def _pair(desc: str) -> Any:
    return traits.CList(File(exists=True), minlen=2, maxlen=2, desc=f"{desc} Left, then right.")


class SurfaceInputs(settings_spec(SurfaceSettings, "template_dir")):  # type: ignore[misc]
    """Without any, the group-average surfaces stand in."""

    white = _pair("The person's white surfaces, on their native mesh or on fsLR.")
    pial = _pair("Their pial surfaces.")
    midthickness = _pair("Their midthickness surfaces; by default halfway from white to pial.")
    sphere = _pair("For a native mesh, its spheres registered to fsLR.")
    sphere_fsaverage = _pair("Instead of those, its spheres registered to fsaverage.")
    surfaces_in_series_space = traits.Bool(
        desc="The fsLR surfaces lie in the template space of the series, as the HCP's do, and not "
        "in T1w space, as fMRIPrep's do."
    )
    from_fsnative = File(
        exists=True,
        desc="The ITK transform from-fsnative_to-T1w, for surfaces and a segmentation that are in "
        "FreeSurfer's own formats.",
    )
    plan = File(exists=True, desc="Internal: surfaces and operators that the command's runs share.")


def given_resources(given: Mapping[str, Any], from_mni_volume: bool) -> Resources:
    """The surfaces among the inputs, and the templates that stand in for those missing."""
    named = [name for name in _SURFACES if name in given]
    sides = {
        side: HemisphereFiles(**{name: given[name][i] for name in named})
        for i, side in enumerate("LR" if named else "")
    }
    native = "sphere" in given or "sphere_fsaverage" in given
    return Resources(
        native=sides if native else {},
        fslr={} if native else sides,
        fslr_in_series_space=given.get("surfaces_in_series_space", False),
        from_fsnative=given.get("from_fsnative"),
        templates=find_templates(given.get("template_dir"), ribbon=from_mni_volume),
    )


def given_anatomy(files: Resources, run: BoldRun, density: str = "32k") -> Anatomy:
    """`load_anatomy`, refusing surfaces that were given and would be passed over or swapped."""
    if (files.native or files.fslr) and not own_surfaces(files, run):
        expected = "midthickness, or white and pial, in a space that suits the series"
        remedy = "Give those, or no surfaces at all."
        raise InputError(Problem("The surfaces", expected, "neither", remedy))
    anatomy = load_anatomy(files, run, density)
    left, right = (surface.vertices[:, 0].mean() for surface in anatomy.midthickness.values())
    if left > right:
        raise InputError(Problem("The surfaces", "left, then right", "right first", "Swap them."))
    return anatomy


def placed_nodes(given: Mapping[str, Any], series: Cifti) -> tuple[Grayordinates, Anatomy]:
    """A series' nodes with coordinates in the space of its voxels, and the surfaces under them."""
    if "plan" in given:
        plan = load(given["plan"], SamplingPlan)
        return plan.nodes, plan.anatomy
    history, run = read_history(series), BoldRun({}, "cifti", 0, 0, cifti=series.path)
    files = given_resources(given, history.from_mni_volume)
    if history.in_t1w and series.nodes.is_voxel.any() and not own_surfaces(files, run):
        expected = "the person's surfaces, as its voxels lie in their T1w space"
        remedy = "Give the surfaces that SampleSurface was given."
        raise InputError(Problem(series.path, expected, "none", remedy))
    anatomy = given_anatomy(files, run)
    return place_vertices(series.nodes, anatomy, files, run, history.in_t1w)[0], anatomy


def internal_output(step: Interface, name: str, value: object) -> dict[str, Path]:
    """A work file for the command's inner steps, which only a step with their `plan` writes."""
    return {name: step.save(name, value)} if "plan" in step.given else {}
