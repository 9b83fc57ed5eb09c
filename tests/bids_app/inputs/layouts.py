"""One simulated person, written as each producer would, and read back as the command does."""

import json
import shutil
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import nibabel as nb
import numpy as np
import pandas as pd
from nibabel.affines import apply_affine, from_matvec
from scipy.spatial.transform import Rotation

from pfmap.bids_app.analyses.base import Job
from pfmap.bids_app.config import make_request
from pfmap.bids_app.inputs.study import Study
from pfmap.bids_app.parser import build_parser
from pfmap.core.denoise.cleaning import Denoiser
from pfmap.core.denoise.recipe import preset
from pfmap.core.io.cifti import open_cifti, series_image
from pfmap.core.io.confounds import read_confounds_table
from pfmap.core.io.gifti import surface_image
from pfmap.core.io.work_files import load, save
from pfmap.core.loading.denoising import check_denoising
from pfmap.core.loading.sampling import plan_sampling
from pfmap.core.loading.sampling_checks import check_sampling
from pfmap.core.loading.subcortex import why_cortex_only
from pfmap.core.loading.surfaces import find_resources, load_anatomy
from pfmap.core.series import RestSeries
from pfmap.core.surface.mesh import Surface
from pfmap.core.surface.smoothing import grayordinate_smoother
from pfmap.interfaces import Denoise, SampleSurface
from pfmap.interfaces.rest.joining import JoinRuns
from pfmap.interfaces.rest.runs import run_inputs

MOTION = [f"{kind}_{axis}" for kind in ("trans", "rot") for axis in "xyz"]
# The Midnight Scan Club's, which its files do not state.
TR = 2.2
# Denoised input has lost the mean that low signal is judged by.
FLAGS = ("--surface-density", "3k", "--denoise-low-signal", "0")
# Tilted and shifted as a Talairach frame is against MNI. Rigid, so that distances stay the same.
TALAIRACH = from_matvec(Rotation.from_euler("x", -5, degrees=True).as_matrix(), [-1, -4, 5])


def open_study(root, *flags):
    words = [root, Path(root).parent / "out", "participant", *FLAGS, *flags]
    return Study(make_request(build_parser().parse_args(list(map(str, words)))))


def open_job(root, *flags, session=None):
    study = open_study(root, *flags)
    return Job(study, 1, (), study.subjects[0], session)


def rest_series(job, folder):
    """The sampled, denoised and joined series that subnetworks are found in."""
    runs, settings = job.rest_runs, job.settings
    check_denoising(runs, settings.denoise)
    files = find_resources(job.anatomy, runs[0], None)
    check_sampling(runs, files)
    anatomy = load_anatomy(files, runs[0], "3k")
    why, folder = why_cortex_only(runs, files), Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    plan = plan_sampling(runs[0], files, anatomy, settings.surface, cortex_only=why)
    plan, clean = save(plan, folder / "plan.joblib"), []
    for run in runs:
        (cwd := folder / run.label).mkdir()
        given = run_inputs(run) | {"plan": plan, "from_fsnative": files.from_fsnative}
        sample = SampleSurface(in_file=given["bold"])
        sample.use_settings(given | vars(settings.surface))
        sampled = sample.run(cwd=str(cwd)).outputs
        denoise = Denoise(in_file=sampled.out_file, mean=sampled.mean, skip_unusable=True)
        denoise.use_settings(given | vars(settings.denoise))
        clean.append(denoise.run(cwd=str(cwd)).outputs)
    used = [each.out_file for each in clean if each.out_file]
    join = JoinRuns(plan=plan, quality=[each.quality for each in clean], denoised=used, threshold=0)
    return load(join.run(cwd=str(folder)).outputs.series, RestSeries)


def moved(nodes, affine):
    return replace(nodes, affine=affine @ nodes.affine, coords=apply_affine(affine, nodes.coords))


def assert_same_series(found, clean, to_mni=None):
    """The same frames are kept, and each node's series correlates at over 0.9999 with its twin."""
    nodes = found.nodes if to_mni is None else moved(found.nodes, to_mni)
    order = nodes.find(clean.nodes)
    assert len(nodes) == len(clean.nodes) and (order >= 0).all()
    assert np.array_equal(found.frame, clean.frame) and np.array_equal(found.tr, clean.tr)
    assert np.array_equal(found.usable[order], clean.usable) and clean.usable.mean() > 0.9
    assert (found.values[order] * clean.values).sum(axis=1)[clean.usable].min() > 0.9999


def flipped(nodes):
    """The same voxels on a grid whose x axis runs the other way."""
    flip = from_matvec(np.diag([-1, 1, 1]), [nodes.shape[0] - 1, 0, 0])
    voxel = np.where(nodes.is_voxel[:, None], apply_affine(flip, nodes.voxel), -1).astype(int)
    return replace(nodes, voxel=voxel, affine=nodes.affine @ flip)


def write_series(path, nodes, values, step=TR):
    path.parent.mkdir(parents=True, exist_ok=True)
    series_image(nodes, values, step).to_filename(path)
    return path


def to_cifti1(path):
    """Rewrite a dtseries as CIFTI-1: other tags, with the two dimensions listed in reverse."""
    raw = path.read_bytes()
    header = nb.Nifti2Header(raw[:540])
    offset = int(header["vox_offset"])
    xml = raw[552:offset].rstrip(b"\0").decode()
    start, end = xml.find("<Volume "), xml.find("</Volume>") + len("</Volume>")
    units = 'DataSpace="NIFTI_XFORM_UNKNOWN" TransformedSpace="NIFTI_XFORM_UNKNOWN"'
    units += ' UnitsXYZ="NIFTI_UNITS_MM"'
    volume = xml[start:end].replace('MeterExponent="-3"', units)
    xml = (xml[:start] + xml[end:]).replace("<Matrix>", "<Matrix>" + volume)
    for new, old in (
        ('Version="2.0"', 'Version="1.0" NumberOfMatrices="1"'),
        ("VertexIndices", "NodeIndices"),
        ("SurfaceNumberOfVertices", "SurfaceNumberOfNodes"),
        ("SeriesStep", 'TimeStepUnits="NIFTI_UNITS_SEC" TimeStep'),
        ("CIFTI_INDEX_TYPE_SERIES", "CIFTI_INDEX_TYPE_TIME_POINTS"),
        ('MatrixDimension="0"', 'MatrixDimension="t"'),
        ('MatrixDimension="1"', 'MatrixDimension="0"'),
        ('MatrixDimension="t"', 'MatrixDimension="1"'),
    ):
        xml = xml.replace(new, old)
    content = xml.encode() + b"\0" * (16 - (len(xml.encode()) + 8) % 16)
    header["dim"][5:7] = header["dim"][5:7][::-1].copy()
    header["vox_offset"] = 552 + len(content)
    extension = np.array([1, len(content) + 8, 32], "<i4").tobytes() + content
    path.write_bytes(header.binaryblock + extension + raw[offset:])


@dataclass
class Scan:
    """One run of the clean copy."""

    path: Path

    @cached_property
    def image(self):
        return open_cifti(self.path)

    @cached_property
    def confounds(self):
        return next(self.path.parent.glob(self.path.name.split("_space")[0] + "*confounds*.tsv"))

    @cached_property
    def motion(self):
        return pd.read_csv(self.confounds, sep="\t")[MOTION]

    @cached_property
    def denoiser(self):
        frames = self.image.n_maps
        known = read_confounds_table(self.confounds, self.confounds.with_suffix(".json"), frames)
        return Denoiser(known, frames, TR, preset("gordon"))

    @cached_property
    def denoised(self):
        """All frames; the censored ones hold a large artefact, to show if they are ever used."""
        values = np.full((len(self.image.nodes), self.image.n_maps), 500, np.float32)
        values[:, self.denoiser.keep] = self.denoiser.apply(self.image.read())
        return values


@dataclass
class Clean:
    """An fMRIPrep-style folder with CIFTI runs and fsLR surfaces, and its person."""

    root: Path
    person: object

    @cached_property
    def scans(self):
        return [Scan(path) for path in sorted(self.root.glob("sub-01/func/*.dtseries.nii"))]

    def surfaces(self, folder, pattern, affine=None):
        folder.mkdir(parents=True, exist_ok=True)
        for side, hemisphere in self.person.anatomy.hemispheres.items():
            mesh = hemisphere.midthickness
            points = mesh.vertices if affine is None else apply_affine(affine, mesh.vertices)
            image = surface_image(Surface(points, mesh.faces), side)
            image.to_filename(folder / pattern.format(side))


def describe(root, name, version):
    made = {"DatasetType": "derivative", "GeneratedBy": [{"Name": name, "Version": version}]}
    (root / "dataset_description.json").write_text(json.dumps({"Name": name, **made}))


def write_fmriprep20(clean, root):
    """Nested; `.dtseries.json` sidecars; one family of CompCor columns; the table's old name."""
    inner = shutil.copytree(clean.root, root / "fmriprep")
    describe(inner, "fMRIPrep", "20.2.7")
    for sidecar in inner.rglob("*_bold.json"):
        sidecar.rename(sidecar.with_suffix(".dtseries.json"))
    for path in list(inner.rglob("*confounds_timeseries.tsv")):
        table = pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False)
        table = table.loc[:, ~table.columns.str.startswith("edge")]
        old = [name for name in table if "comp_cor" in name]
        names = {name: f"a_comp_cor_{number:02}" for number, name in enumerate(old)}
        about = json.loads(path.with_suffix(".json").read_text())
        stem = path.with_name(path.name.replace("timeseries.tsv", "regressors"))
        table.rename(columns=names).to_csv(f"{stem}.tsv", sep="\t", index=False)
        Path(f"{stem}.json").write_text(json.dumps({names[name]: about[name] for name in old}))
        path.unlink()
    return root


def write_xcpd(clean, root, *, censored):
    """With smoothed copies and concatenations beside the runs."""
    func, nodes = root / "sub-01" / "func", clean.scans[0].image.nodes
    parts = {f"_run-{i}": [scan] for i, scan in enumerate(clean.scans, 1)} | {"": clean.scans}
    for run, scans in parts.items():
        stem, keep = f"sub-01_task-rest{run}", np.concatenate([s.denoiser.keep for s in scans])
        values = np.hstack([scan.denoised for scan in scans])[:, keep if censored else slice(None)]
        for desc, data in (("denoised", values), ("denoisedSmoothed", values[::-1])):
            name = f"{stem}_space-fsLR_den-91k_desc-{desc}_bold"
            write_series(func / f"{name}.dtseries.nii", nodes, data)
            (func / f"{name}.json").write_text(json.dumps({"RepetitionTime": TR}))
        outliers = pd.DataFrame({"framewise_displacement": 1 - keep, "exact_50": 1})
        outliers.to_csv(func / f"{stem}_outliers.tsv", sep="\t", index=False)
        motion = pd.concat([scan.motion for scan in scans])
        motion.to_csv(func / f"{stem}_motion.tsv", sep="\t", index=False)
    clean.surfaces(
        root / "sub-01" / "anat", "sub-01_hemi-{}_space-fsLR_den-32k_desc-hcp_midthickness.surf.gii"
    )
    describe(root, "xcp_d", "0.10.0")
    return root


def write_msc(clean, root, *, cifti1=True, to_talairach=TALAIRACH):
    """Inside the raw dataset; smoothed; on an RAS grid; with a header step of 1."""
    (root / "sub-MSC01" / "ses-func01" / "func").mkdir(parents=True)
    folder = root / "derivatives" / "surface_pipeline" / "sub-MSC01"
    nodes, halves = clean.scans[0].image.nodes, clean.person.anatomy.hemispheres
    smoother = grayordinate_smoother(nodes, {s: h.midthickness for s, h in halves.items()}, 2.55)
    for number, scan in enumerate(clean.scans, 1):
        session = f"ses-func{number:02}"
        stem = folder / "processed_restingstate_timecourses" / session / "cifti"
        stem /= f"sub-MSC01_{session}_task-rest_bold_32k_fsLR"
        where = flipped(moved(nodes, to_talairach))
        path = write_series(Path(f"{stem}.dtseries.nii"), where, smoother.smooth(scan.denoised), 1)
        if cifti1:
            to_cifti1(path)
        np.savetxt(f"{stem}_tmask.txt", scan.denoiser.keep, "%d")
    surfaces = folder / "fs_LR_Talairach" / "fsaverage_LR32k"
    clean.surfaces(surfaces, "MSC01.{}.midthickness.32k_fs_LR.surf.gii", to_talairach)
    return root


def write_hcp(clean, root, *, step=TR):
    """Uncleaned runs in both registrations, of which MSMAll holds the data."""
    space = root / "100307" / "MNINonLinear"
    for number, scan in enumerate(clean.scans, 1):
        name, values = f"rfMRI_REST{number}_LR", scan.image.read()
        folder = space / "Results" / name
        for variant, data in (("_MSMAll", values), ("", values[::-1])):
            write_series(
                folder / f"{name}_Atlas{variant}.dtseries.nii", scan.image.nodes, data, step
            )
        motion = scan.motion.to_numpy() * np.repeat([1, 180 / np.pi], 3)
        both = np.hstack([motion, np.diff(motion, axis=0, prepend=motion[:1])])
        np.savetxt(folder / "Movement_Regressors.txt", both, "%14.9f")
        np.savetxt(folder / "Movement_Regressors_dt.txt", 0 * both, "%10.6f")
    pattern = "100307.{}.midthickness%s.32k_fs_LR.surf.gii"
    clean.surfaces(space / "fsaverage_LR32k", pattern % "_MSMAll")
    clean.surfaces(space / "fsaverage_LR32k", pattern % "", np.diag([2, 2, 2, 1]))
    return root


def write_manifest(clean, root, mask="keep_mask"):
    """Denoised runs under names of the laboratory's own."""
    rows = []
    for number, scan in enumerate(clean.scans, 1):
        series = f"scans/Müller day {number}.dtseries.nii"
        write_series(root / series, scan.image.nodes, scan.denoised, 1)
        frames = scan.denoiser.keep == (mask == "keep_mask")
        np.savetxt(root / f"scans/frames {number}.txt", frames, "%d")
        rows.append({"series": series, mask: f"scans/frames {number}.txt"})
    clean.surfaces(root, "{}.surf.gii")
    shared = {"participant_id": "sub-01", "space": "MNI152NLin6Asym", "denoised": "yes", "tr": TR}
    shared |= {"midthickness_left": "L.surf.gii", "midthickness_right": "R.surf.gii"}
    table = pd.DataFrame([shared | row for row in rows])
    table.to_csv(root / "manifest.tsv", sep="\t", index=False)
    return root


def edit_tables(root, change):
    for path in root.rglob("*confounds*.tsv"):
        table = pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False)
        change(table).to_csv(path, sep="\t", index=False)


def save_as_spreadsheets(root):
    """UTF-16 confounds with semicolons, decimal commas, capitals, blank rows; one transposed."""
    for number, path in enumerate(sorted(root.rglob("*confounds*.tsv"))):
        rows = [line.upper().split("\t") for line in path.read_text().splitlines()]
        lines = map(";".join, zip(*rows, strict=True) if number else rows)
        path.write_bytes("\r\n\r\n".join(lines).replace(".", ",").encode("utf-16"))
    for path in root.rglob("*.json"):
        path.write_text(path.read_text(), "utf-8-sig", newline="\r\n")


def rename(root, old, new, pattern="*"):
    for path in sorted(root.rglob(pattern), reverse=True):
        if old in path.name:
            path.rename(path.with_name(path.name.replace(old, new)))
