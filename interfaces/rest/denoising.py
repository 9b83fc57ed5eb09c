"""Denoising one run."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from nipype.interfaces.base import File, InputMultiObject, TraitedSpec, traits

from pfmap.core.bold_files import BoldRun, MotionFile
from pfmap.core.denoise.quality import RunQuality
from pfmap.core.denoise.recipe import Recipe, recipe_for
from pfmap.core.errors import InputError, Problem
from pfmap.core.io.bids_names import sibling
from pfmap.core.io.cifti import Cifti, open_cifti, scalar_image
from pfmap.core.io.frames import MOTION_FORMATS
from pfmap.core.io.nifti import open_volume
from pfmap.core.io.series import History, read_history, write_series
from pfmap.core.loading.denoising import check_band, denoise_run
from pfmap.core.loading.joining import read_map
from pfmap.core.outputs.derivatives import write_table
from pfmap.core.series import SampledRun
from pfmap.core.settings.denoise import RUN_SETTINGS, DenoiseSettings
from pfmap.interfaces.base import Interface
from pfmap.interfaces.rest.runs import (
    RunInputs,
    given_frame_mask,
    given_timing,
    given_volume,
    name_says_denoised,
)
from pfmap.interfaces.rest.surfaces import internal_output, placed_nodes
from pfmap.interfaces.specs import settings_spec


class Denoise(Interface):
    """Censor, filter and regress one run, and take adjacent cortex out of its voxels.

    >>> Denoise(in_file="sampled.dtseries.nii", confounds="confounds_timeseries.tsv").run()
    """

    class input_spec(RunInputs, settings_spec(DenoiseSettings, *RUN_SETTINGS)):  # type: ignore[misc]
        in_file = File(exists=True, mandatory=True, desc="A dtseries with all of the run's frames.")
        mean = File(exists=True, desc="Each node's mean before smoothing; by default in_file's.")
        confounds = File(exists=True, desc="fMRIPrep's table of confounds.")
        confounds_sidecar = File(exists=True, desc="Its JSON file; by default the one beside it.")
        motion = File(
            exists=True, requires=["motion_format"], desc="Motion parameters without a header."
        )
        motion_format = traits.Enum(*MOTION_FORMATS, desc="The program that wrote those.")
        component_files = InputMultiObject(
            File(exists=True),
            desc="tedana's mixing and metrics tables or, for xia, one table of noise series.",
        )
        skip_unusable = traits.Bool(
            desc="For a run with too few frames or degrees of freedom, warn and give no out_file "
            "instead of failing."
        )

    class output_spec(TraitedSpec):  # type: ignore[misc]
        out_file = File(desc="A dtseries of the kept frames, with zero mean.")
        frames = File(desc="A TSV with a row for each frame: kept, framewise_displacement (mm).")
        signal = File(
            desc="A dscalar of each node's mean at mode 1000, unless the series had lost its mean."
        )
        quality = File(desc="Internal: what the report says of the run.")

    def produce(self) -> dict[str, Path]:
        given = self.given
        series = open_cifti(source := given["in_file"])
        history, (nodes, _) = read_history(series), placed_nodes(given, series)
        run = _given_run(given, series, history)
        recipe = recipe_for(run, self.settings(DenoiseSettings))
        _check(run, recipe)
        values = series.map()
        mean = read_map(given["mean"], nodes) if "mean" in given else values.mean(axis=1)
        label = history.run or source.name
        clean = denoise_run(SampledRun(nodes, values, mean, history.warnings), run, recipe, label)
        quality = clean.quality
        if quality.left_out and not given.get("skip_unusable"):
            remedy = "Leave this run out, or relax fd_threshold, min_frames or min_dof."
            raise InputError(Problem(source, "a usable run", quality.left_out, remedy))
        own = quality.notes[len(history.warnings) :]
        self.warn([f"{label} was left out: {quality.left_out}."] * bool(quality.left_out))
        self.warn(f"{label}: {note}" for note in (*run.notes, *own))

        outputs = {
            "frames": self.output(source, "frames.tsv"),
            **internal_output(self, "quality", quality),
        }
        write_table(outputs["frames"], _frames(quality))
        if clean.values is not None:
            history = replace(history, run=label, tr=run.tr, denoised=True, centred=True)
            path = self.output(source, "denoised.dtseries.nii")
            outputs["out_file"] = write_series(path, nodes, clean.values, history)
        if clean.values is not None and clean.signal is not None:
            outputs["signal"] = self.output(source, "signal.dscalar.nii")
            scalar_image(nodes, clean.signal, ["signal"]).to_filename(outputs["signal"])
        return outputs


def _given_run(given: Mapping[str, Any], series: Cifti, history: History) -> BoldRun:
    known = {"repetition_time": history.tr} if history.tr else {}
    tr, notes = given_timing({**known, **given}, series.path, series.step)
    sidecar = given.get("confounds_sidecar")
    if "confounds" in given and not sidecar and sibling(given["confounds"], ".json").exists():
        sidecar = sibling(given["confounds"], ".json")
    return BoldRun(
        {},
        "cifti",
        tr,
        series.n_maps,
        cifti=series.path,
        volume=given_volume(given, given.get("volume"), ""),
        confounds=given.get("confounds"),
        confounds_sidecar=sidecar,
        frame_mask=given_frame_mask(given),
        components=tuple(given.get("component_files", ())),
        denoised=given.get("denoised", history.denoised or name_says_denoised(series.path)),
        motion=MotionFile(given["motion"], given["motion_format"]) if "motion" in given else None,
        notes=tuple(notes),
    )


def _check(run: BoldRun, recipe: Recipe) -> None:
    """What the command checks when it plans, in the words of the inputs."""
    series, wanted = run.files[0], recipe.regressors
    check_band(recipe, run.tr, series)
    # tedana's denoised series still need the rest of its preset.
    if run.denoised and wanted and not recipe.independent_components:
        remedy = "Leave preset at auto: denoising twice brings noise back."
        raise InputError(Problem(series, f"raw data for {recipe.name}", "denoised data", remedy))
    if not (run.confounds or run.motion) and recipe.needs_motion:
        remedy = "Give confounds or motion; or, for denoised data, the preset none."
        raise InputError(Problem(series, "motion parameters", "none", remedy))
    needed = 2 if recipe.independent_components and not run.denoised else 0
    if not needed <= len(run.components) <= 2:
        expected, found = "tedana's mixing and metrics tables", f"{len(run.components)} files"
        raise InputError(Problem(series, expected, found, "Give those as component_files."))
    tissues = run.volume.bold if run.volume and wanted and wanted.needs_tissues else None
    if tissues and (frames := open_volume(tissues).n_frames) != run.n_frames:
        expected, remedy = f"{run.n_frames} frames, as {series.name}", "Give this run's volume."
        raise InputError(Problem(tissues, expected, str(frames), remedy))


def _frames(quality: RunQuality) -> pd.DataFrame:
    fd = np.nan if quality.fd is None else quality.fd
    kept = quality.keep & (quality.left_out is None)
    return pd.DataFrame({"kept": kept.astype(int), "framewise_displacement": fd})
