"""Sampling with smoothing, and geodesic neighbours, beside Connectome Workbench."""

import os
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.harness import DATA, THREADS, Row, isolated, main, timed
from pfmap.core.bold_files import AnatomyFiles, BoldRun, BoldVolume
from pfmap.core.io.cifti import open_cifti
from pfmap.core.io.gifti import surface_image
from pfmap.core.io.nifti import open_volume
from pfmap.core.io.work_files import load, save
from pfmap.core.loading.sampling import plan_sampling, sample_run
from pfmap.core.loading.surfaces import find_resources, load_anatomy
from pfmap.core.series import SampledRun, unit_rows
from pfmap.core.settings.surface import SurfaceSettings
from pfmap.core.structures import SUBCORTEX
from pfmap.core.surface.geodesic import geodesic_neighbours
from pfmap.core.templates.bundled import template_file, template_surface

RADIUS = 30.0


def _wb(folder: Path, *words: object) -> None:
    environment = {**os.environ, "OMP_NUM_THREADS": str(THREADS)}
    subprocess.run(["wb_command", *map(str, words)], cwd=folder, env=environment, check=True)


def _real_runs(count: int, frames: int | None, folder: Path) -> list[BoldRun]:
    """The four real runs in turn, cut to `frames` if given."""
    files = sorted((DATA / "bold-mni").rglob("*_desc-preproc_bold.nii.gz"))
    labels = next((DATA / "bold-mni").rglob("*_desc-aparcaseg_dseg.nii.gz"))
    if frames:
        open_volume(files[0]).image.slicer[..., :frames].to_filename(folder / "short.nii.gz")
        files = [folder / "short.nii.gz"]
    volumes = [BoldVolume(file, "MNI152NLin6Asym", segmentation=labels) for file in files]
    frames = open_volume(files[0]).n_frames
    return [
        BoldRun({"run": str(n)}, "volume", 2.0, frames, volume=volumes[n % len(volumes)])
        for n in range(count)
    ]


def _sample(runs: list[BoldRun], settings: SurfaceSettings, folder: Path) -> None:
    """From files to files, operators included."""
    files = find_resources(AnatomyFiles(), runs[0], None)
    anatomy = load_anatomy(files, runs[0])
    plan = plan_sampling(runs[0], files, anatomy, settings, threads=THREADS)
    for bold in runs:
        save(sample_run(bold, plan, settings, threads=THREADS)[0], folder / "ours.joblib")


def _sample_with_workbench(runs: list[BoldRun], sigma: float, folder: Path) -> None:
    assert runs[0].volume is not None
    table = "".join(f"{name}\n{code} 0 0 0 255\n" for name, code in SUBCORTEX.items())
    (folder / "structures.txt").write_text(table)
    words = (runs[0].volume.segmentation, "structures.txt", "labels.nii", "-discard-others")
    _wb(folder, "-volume-label-import", *words)
    for bold in runs:
        dense: list[object] = ["-volume", bold.files[0], "labels.nii"]
        smooth: list[object] = [sigma, sigma, "COLUMN", "theirs.dtseries.nii", "-fix-zeros-volume"]
        for side, name in (("L", "left"), ("R", "right")):
            middle, white, pial, cortex = (
                template_file(shape, side) for shape in ("midthickness", "white", "pial", "cortex")
            )
            ribbon = (middle, f"{side}.func.gii", "-ribbon-constrained", white, pial)
            _wb(folder, "-volume-to-surface-mapping", bold.files[0], *ribbon)
            dense += [f"-{name}-metric", f"{side}.func.gii", f"-roi-{name}", cortex]
            smooth += [f"-{name}-surface", middle]
        _wb(folder, "-cifti-create-dense-timeseries", "raw.dtseries.nii", *dense)
        _wb(folder, "-cifti-smoothing", "raw.dtseries.nii", *smooth)


def _sampling(quick: bool, folder: Path) -> list[Row]:
    runs, settings = (
        _real_runs(1 if quick else 10, 10 if quick else None, folder),
        SurfaceSettings(),
    )
    _, theirs = timed(_sample_with_workbench, runs, settings.sigma, folder)
    # Workbench has no command for the noisy-voxel exclusion, so it is spared that work. This pass
    # does without it too, for comparing values; it also compiles the kernels.
    _sample(runs[-1:], replace(settings, exclude_noisy=False), folder)
    mine, cifti = (
        load(folder / "ours.joblib", SampledRun),
        open_cifti(folder / "theirs.dtseries.nii"),
    )
    r = (unit_rows(mine.values) * unit_rows(cifti.read()[cifti.nodes.find(mine.nodes)])).sum(axis=1)
    _, ours, gb = isolated(_sample, runs, settings, folder)
    return [
        Row(
            f"Sampling and smoothing, {len(runs)} real runs of {runs[0].n_frames} frames",
            f"{ours:.1f} s, {gb:.1f} GB",
            f"Workbench {theirs:.1f} s",
            f"{theirs / ours:.1f} × as fast; median r of the series {np.median(r):.4f}",
            "at least 5 ×",
            None if quick else theirs >= 5 * ours,
        )
    ]


def _geodesics(quick: bool, folder: Path) -> list[Row]:
    surface = template_surface("midthickness", "L", "3k" if quick else "32k")
    surface_image(surface, "L").to_filename(folder / "mesh.surf.gii")
    _wb(folder, "-surface-vertex-areas", "mesh.surf.gii", "any.func.gii")
    # Smoothing one map searches out to three sigmas from every vertex and writes next to nothing,
    # whereas Workbench's command for all distances would also be timed writing a 4 GB matrix.
    words = ("mesh.surf.gii", "any.func.gii", RADIUS / 3, "out.func.gii", "-method", "GEO_GAUSS")
    _, theirs = timed(_wb, folder, "-metric-smoothing", *words)
    geodesic_neighbours(surface, 1.0)
    found, ours = timed(lambda: geodesic_neighbours(surface, RADIUS, threads=THREADS))
    return [
        Row(
            f"Geodesic neighbours within {RADIUS:g} mm, {len(surface.vertices):,} vertices",
            f"{ours:.1f} s, {found.nnz / 1e6:.1f} M pairs",
            f"Workbench {theirs:.1f} s",
            f"{theirs / ours:.1f} × as fast",
            "no slower",
            None if quick else ours <= theirs,
        )
    ]


def run(quick: bool) -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        return _sampling(quick, Path(folder)) + _geodesics(quick, Path(folder))


if __name__ == "__main__":
    main(run)
