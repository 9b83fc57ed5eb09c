"""Agreement with wb_command, on white noise: no mean image flatters it."""

import nibabel as nb
import numpy as np
import pytest
from nibabel.eulerangles import euler2mat

from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.cifti import open_cifti, series_image
from pfmap.core.loading.surfaces import fsaverage_meshes, template_meshes
from pfmap.core.settings.surface import SurfaceSettings
from pfmap.core.surface.averaging import Averager
from pfmap.core.surface.geodesic import geodesic_neighbours
from pfmap.core.surface.registered import cortex_weights
from pfmap.core.surface.resampling import resampling_weights
from pfmap.core.surface.ribbon import ribbon_mask
from pfmap.core.surface.samplers import Ribbon
from pfmap.core.surface.smoothing import grayordinate_smoother, volume_smoother
from pfmap.core.templates.bundled import template_anatomy, template_subcortex, template_surface
from pfmap.core.templates.sources import TemplateFiles

WHITE, PIAL, MIDDLE = (template_surface(name, "L") for name in ("white", "pial", "midthickness"))
CORTEX = template_anatomy().hemispheres["L"].cortex


def agreement(ours, theirs, what):
    r = np.corrcoef(ours.ravel(), theirs.ravel())[0, 1]
    print(f"{what}: r = {r:.6f}")
    # Correlation alone would forgive a wrong scale.
    assert ours.std() == pytest.approx(theirs.std(), rel=0.005)
    return r


def grid(zooms, angle=0.0):
    """A grid around the left hemisphere."""
    shape = tuple(int(size) for size in np.array([100, 200, 160]) / np.abs(zooms))
    affine = np.eye(4)
    affine[:3, :3] = euler2mat(angle, 0, angle) @ np.diag(zooms)
    affine[:3, 3] = (-33.3, -18.1, 15.2) - affine[:3, :3] @ shape / 2
    return affine, shape


def sample(ribbon, volume, settings):
    series = volume[tuple(ribbon.voxels.T)]
    choice = ribbon.choose(series, settings)
    return Averager.of(choice.weights).mean(series, choice.usable), choice


def test_geodesic_distances(wb):
    sources = np.array([100, 9000, 20000, 32491])
    ours = geodesic_neighbours(MIDDLE, 30, sources=sources)
    for row, source in enumerate(sources):
        theirs = wb("-surface-geodesic-distance", MIDDLE, source, "out.func.gii")[:, 0]
        found = ours[[row]]
        assert set(found.indices) ^ set(np.flatnonzero(theirs <= 30)) == set()
        np.testing.assert_allclose(found.data, theirs[found.indices], rtol=1e-4)


@pytest.mark.parametrize(
    ("zooms", "angle"), [pytest.param((-2, 2, 2), 0, marks=pytest.mark.slow), ((2.4, 2.4, 3), 0.2)]
)
def test_ribbon_sampling(wb, rng, zooms, angle):
    affine, shape = grid(zooms, angle)
    noise = rng.standard_normal((*shape, 3), np.float32)
    ours, choice = sample(
        Ribbon.between(WHITE, PIAL, affine, shape), noise, SurfaceSettings(fill_distance=0)
    )
    words = (nb.Nifti1Image(noise, affine), MIDDLE, "out.func.gii")
    theirs = wb("-volume-to-surface-mapping", *words, "-ribbon-constrained", WHITE, PIAL)
    assert agreement(ours[CORTEX], theirs[CORTEX], "ribbon") > 0.9999
    assert choice.noisy is None


@pytest.mark.slow
def test_noisy_voxel_exclusion_and_filling(wb, rng):
    """The HCP's recipe, with every step on images done by Workbench."""
    affine, shape = grid((3, 3, 3))

    def image(values):
        return nb.Nifti1Image(values.astype(np.float32), affine)

    gain = np.exp(rng.normal(0, 0.3, shape)) * np.linspace(1, 3, shape[1])[:, None]
    volume = (1000 + 10 * gain[..., None] * rng.standard_normal((*shape, 30))).astype(np.float32)
    outside_white, outside_pial = (
        wb("-create-signed-distance-volume", surface, image(gain), "out.nii", "-approx-limit", 0)
        for surface in (WHITE, PIAL)
    )
    in_ribbon = (outside_white > 0) & (outside_pial < 0)
    ours = ribbon_mask(WHITE, PIAL, affine, shape)
    assert np.count_nonzero(ours ^ in_ribbon) < 0.01 * in_ribbon.sum()

    cov = volume.std(axis=3, ddof=1) / volume.mean(axis=3)
    local = wb("-volume-smoothing", image(cov * in_ribbon), 5, "out.nii", "-fix-zeros")
    ratio = cov / np.where(local > 0, local, np.nan)
    good = ratio <= ratio[in_ribbon].mean() + 0.5 * ratio[in_ribbon].std()
    words = (image(volume), MIDDLE, "holes.func.gii", "-ribbon-constrained", WHITE, PIAL)
    wb("-volume-to-surface-mapping", *words, "-volume-roi", image(good))
    theirs = wb("-metric-dilate", "holes.func.gii", MIDDLE, 10, "out.func.gii", "-nearest")

    ribbon = Ribbon.between(WHITE, PIAL, affine, shape)
    ours, choice = sample(ribbon, volume, SurfaceSettings())
    same = np.mean(choice.usable == good[tuple(ribbon.voxels.T)])
    print(f"same decision for {same:.2%} of voxels; {choice.filled[CORTEX].sum()} filled")
    assert same > 0.995
    assert choice.filled[CORTEX].sum() > 50
    assert agreement(ours[CORTEX] - 1000, theirs[CORTEX] - 1000, "noisy voxels") > 0.9999


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("fsaverage5", "32k"),
        pytest.param("fsaverage", "32k", marks=pytest.mark.slow),
        ("32k", "3k"),
    ],
)
def test_resampling(wb, rng, source, target):
    templates = TemplateFiles()
    meshes = template_meshes(templates) if source == "32k" else fsaverage_meshes(source, templates)
    old = meshes["L"]
    new = template_anatomy(target).hemispheres["L"]
    areas = old.midthickness.vertex_areas(), new.midthickness.vertex_areas()
    noise = rng.standard_normal((len(areas[0]), 3), np.float32)
    usable = old.midthickness.vertices[:, 1] < 40
    ours = Averager.of(resampling_weights(old.sphere, new.sphere, *areas)).mean(noise, usable)
    words = (noise, old.sphere, new.sphere, "ADAP_BARY_AREA", "out.func.gii")
    theirs = wb("-metric-resample", *words, "-area-metrics", *areas, "-current-roi", usable)
    assert agreement(ours, theirs, f"{source} to {target}") > 0.9999
    nodes = template_anatomy(target).cortex_nodes()
    weights = cortex_weights(meshes, template_anatomy(target), nodes)[nodes.hemisphere("L")]
    routed = Averager.of(weights[:, : len(noise)]).mean(noise, usable)
    assert agreement(routed, theirs[new.cortex], "as a run is routed") > 0.9999


def test_smoothing_of_a_dense_series(wb, rng, tmp_path):
    cortex = template_anatomy().cortex_nodes()
    cortex = Grayordinates.from_vertices(
        "CORTEX_LEFT", cortex.vertex[cortex.hemisphere("L")], 32492
    )
    nodes = Grayordinates.join([template_subcortex(), cortex])
    noise = rng.standard_normal((len(nodes), 3), np.float32)
    series_image(nodes, noise, 2).to_filename(tmp_path / "in.dtseries.nii")
    words = ("in.dtseries.nii", 2.55, 2.55, "COLUMN", "out.dtseries.nii")
    wb("-cifti-smoothing", *words, "-left-surface", MIDDLE)
    theirs = open_cifti(tmp_path / "out.dtseries.nii").read()
    ours = grayordinate_smoother(nodes, {"L": MIDDLE}, 2.55).smooth(noise)
    for part, name in ((nodes.is_cortex, "cortex"), (nodes.is_voxel, "subcortex")):
        assert agreement(ours[part], theirs[part], f"smoothing, {name}") > 0.9999


def test_smoothing_inside_a_ragged_mask(wb, rng):
    affine = np.diag([2.0, -2.5, 4.0, 1.0])
    mask, noise = rng.random((20, 18, 12)) < 0.3, rng.standard_normal((20, 18, 12, 3), np.float32)
    images = [nb.Nifti1Image(values.astype(np.float32), affine) for values in (noise, mask)]
    theirs = wb("-volume-smoothing", images[0], 3, "out.nii", "-roi", images[1])
    ours = volume_smoother(mask, affine, 3).smooth(noise[mask])
    np.testing.assert_allclose(ours, theirs[mask], atol=1e-5)
