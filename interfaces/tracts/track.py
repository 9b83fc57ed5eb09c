"""`Track`: from a diffusion scan to the connections of every seed voxel."""

from pathlib import Path

from nipype.interfaces.base import Directory, File, InputMultiObject, TraitedSpec, traits

from pfmap.core.diffusion_files import NO_MASK, DiffusionFiles, DiffusionScan, LabelImage
from pfmap.core.errors import InputError, Problem, Problems
from pfmap.core.io.bedpostx import fsl_image
from pfmap.core.io.region_table import read_region_table
from pfmap.core.io.tck import tck_bytes
from pfmap.core.io.tract_profiles import write_connections
from pfmap.core.loading.diffusion import read_scheme
from pfmap.core.loading.tract_labels import read_regions
from pfmap.core.settings.spectral import SpectralSettings
from pfmap.core.settings.tracts import TractsSettings
from pfmap.core.tracking.tracker import sample_streamlines, track
from pfmap.interfaces.base import Interface
from pfmap.interfaces.specs import settings_spec
from pfmap.reports.sections.tracts import gradient_warnings, tracking_warnings

# The settings that apply to a scan, to bedpostX's samples, and to both.
FITTING = ("model", "shell", "b0_threshold", "crossing_p", "min_fa")
SAMPLING = ("min_fraction",)
TRACKING = (
    *("table", "gradient_check", "samples", "step", "max_length", "max_angle"),
    *("min_visits", "saved_streamlines"),
)
_Settings = settings_spec(TractsSettings, *FITTING, *SAMPLING, *TRACKING, "labels_space")
_Seeds = settings_spec(SpectralSettings, "seeds")


class Track(Interface):
    """Fit fibre orientations, and track from every voxel of the seeds (Draganski et al. 2008).

    >>> track = Track(in_file="dwi.nii.gz", bval="dwi.bval", bvec="dwi.bvec")
    >>> track.run(mask="mask.nii.gz", labels="aparc+aseg.nii.gz").outputs.profiles
    """

    class input_spec(_Settings, _Seeds):  # type: ignore[misc, valid-type]
        in_file = InputMultiObject(
            File(exists=True),
            mandatory=True,
            xor=["in_file", "bedpostx"],
            desc="A preprocessed 4D diffusion scan, or several runs on one grid.",
        )
        bvec = InputMultiObject(
            File(exists=True), desc="For each run, its .bvec, or MRtrix's table if it ends in .b."
        )
        bval = InputMultiObject(File(exists=True), desc="For each run without a .b, its .bval.")
        bvec_convention = traits.Enum(
            "fsl",
            "voxel",
            usedefault=True,
            desc="How a .bvec is read: as FSL and BIDS do, or as QSIPrep's plain voxel axes.",
        )
        bedpostx = Directory(
            exists=True,
            mandatory=True,
            xor=["in_file", "bedpostx"],
            desc="A bedpostX folder, whose samples are tracked in place of a scan.",
        )
        mask = File(exists=True, desc="Brain mask. Default: bedpostX's, or one from the signal.")
        labels = File(exists=True, mandatory=True, desc="Label image of the seeds and targets.")
        seed_labels = File(exists=True, desc="Label image of the seeds, if they have their own.")
        transforms = InputMultiObject(
            File(exists=True),
            desc="Applied in order, they take points of the scan to the labels, as "
            "from-<labels' space>_to-<scan's space> does. Default: the two are in line.",
        )
        seed = traits.Range(low=0, value=0, usedefault=True, desc="Seed of the random numbers.")
        keep_work = traits.Bool(desc="Internal: also give `fibres` and `regions`.")

    class output_spec(TraitedSpec):  # type: ignore[misc]
        profiles = File(exists=True, desc="Each seed voxel's connections, as .npz.")
        streamlines = File(
            exists=True, desc="A sample of the streamlines as .tck, if any are saved."
        )
        fibres = File(exists=True, desc="Internal: the work file of the fibres.")
        regions = File(exists=True, desc="Internal: the work file of the seeds and targets.")

    def produce(self) -> dict[str, Path]:
        # DIPY is slow to import.
        from pfmap.core.loading.fibres import read_fibres

        settings, files, seed = self.settings(TractsSettings), self._files(), self.inputs.seed
        table, problems = read_region_table(settings.table), Problems()
        with problems.collect():
            nuclei = table.legend.profile_seeds(self.settings(SpectralSettings).seeds)
        with problems.collect():
            if files.scans:
                read_scheme(files.scans, settings)
        with problems.collect():
            regions = read_regions(files, table)
        problems.raise_any()
        fibres = read_fibres(files, settings)
        self.warn([NO_MASK] * bool(files.scans and not files.mask) + gradient_warnings(fibres))
        found = track(
            fibres.field, regions, settings, profile_seeds=nuclei, seed=seed, threads=self.threads
        )
        self.warn(tracking_warnings(found, regions))
        outputs = {"profiles": write_connections(self.output(files.grid, "profiles.npz"), found)}
        if lines := sample_streamlines(fibres.field, regions, settings, seed=seed):
            outputs["streamlines"] = self.output(files.grid, "streamlines.tck")
            outputs["streamlines"].write_bytes(tck_bytes(lines))
        if self.given.get("keep_work"):
            outputs["fibres"] = self.save("fibres", fibres)
            outputs["regions"] = self.save("regions", regions)
        return outputs

    def _files(self) -> DiffusionFiles:
        given = self.given
        labels = LabelImage(
            given["labels"],
            "the label images given",
            given.get("seed_labels"),
            tuple(given.get("transforms", ())),
            in_template=given["labels_space"] == "template",
        )
        mask = given.get("mask")
        if folder := given.get("bedpostx"):
            own, grid = (
                fsl_image(folder, name) for name in ("nodif_brain_mask", "merged_f1samples")
            )
            mask = mask or (own if own.exists() else None)
            return DiffusionFiles("bedpostx", grid, "", labels, source=folder, mask=mask)
        runs, fsl = given["in_file"], given["bvec_convention"] == "fsl"
        tables = _gradient_files(runs, given.get("bval", []), given.get("bvec", []))
        scans = tuple(DiffusionScan(*each, fsl) for each in zip(runs, tables, strict=True))
        return DiffusionFiles("dwi", runs[0], "", labels, scans, mask=mask)


def _gradient_files(
    runs: list[Path], bvals: list[Path], bvecs: list[Path]
) -> list[tuple[Path, ...]]:
    """(`.b`,) or (`.bval`, `.bvec`) for each run."""
    if len(bvecs) != len(runs) or len(bvals) != sum(bvec.suffix != ".b" for bvec in bvecs):
        expected = "a bvec for each run, and a bval for each bvec that is not a .b table"
        found = f"{len(runs)} in_file, {len(bvecs)} bvec and {len(bvals)} bval"
        raise InputError(Problem(runs[0], expected, found, "List them in the order of the runs."))
    left = iter(bvals)
    return [(bvec,) if bvec.suffix == ".b" else (next(left), bvec) for bvec in bvecs]


def file_inputs(files: DiffusionFiles) -> dict[str, object]:
    """The inputs that make `Track` read these files."""
    scans, labels = files.scans, files.labels
    inputs = {
        "in_file": [scan.image for scan in scans],
        "bval": [bval for scan in scans for bval in scan.gradients[:-1]],
        "bvec": [scan.gradients[-1] for scan in scans],
        "bedpostx": files.source,
        "mask": files.mask,
        "labels": labels.targets,
        "seed_labels": labels.seeds,
        "transforms": list(labels.transforms),
    }
    return {name: value for name, value in inputs.items() if value}
