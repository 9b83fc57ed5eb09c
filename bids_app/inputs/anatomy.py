"""Finding a participant's surfaces, segmentation and transforms."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pfmap.bids_app.inputs.dataset import BidsFile, only, present
from pfmap.bids_app.inputs.forms import Form
from pfmap.bids_app.inputs.labels import same_label
from pfmap.bids_app.inputs.study import MAIN, Study
from pfmap.core.bold_files import AnatomyFiles, HemisphereFiles
from pfmap.core.errors import InputError, Problem

_Sides = dict[str, HemisphereFiles]


def _references(files: Sequence[BidsFile]) -> set[str | None]:
    """Sessions with an anatomical reference, not just a T2w or a transform to the reference."""
    return {
        file.entities.get("ses")
        for file in files
        if file.datatype == "anat"
        and (
            file.suffix in ("T1w", "dseg")
            or file.extension in (".surf.gii", ".h5")
            or file.entities.get("from") == "fsnative"
        )
    }


def _anatomical_files(
    study: Study, subject: str, session: str | None
) -> tuple[list[BidsFile], str | None]:
    """One coherent set: the session's own, else the participant's, else another session's.

    Also returns that session, if there were several to choose from.
    """
    files = [file for file in study.files("t1w", subject) if file.datatype == "anat"]
    sets = _references(files)
    own = [name for wanted in (session, None) for name in sets if same_label(name, wanted)]
    scanned = {f.entities.get("ses") for f in study.files("bold", subject, session, suffix="bold")}
    others = sorted(filter(None, sets), key=lambda name: (name not in scanned, name.zfill(12)))
    chosen = next(iter([*own, *others]), None)
    # A filter chooses among the sessions' references, but does not bring them into one space.
    several = len(_references(study.files("", subject)) - {None}) > 1
    stands_in = not own and several and scanned != {chosen}
    return [f for f in files if f.entities.get("ses") == chosen], chosen if stands_in else None


def _one(files: Sequence[BidsFile], suffix: str, **entities: str | None) -> Path | None:
    fitting = [
        file
        for file in files
        if file.suffix == suffix and all(file.entities.get(k) == v for k, v in entities.items())
    ]
    plain = [file for file in fitting if "desc" not in file.entities]
    file = only(plain or fitting, f"{suffix} file in an anatomical reference", "t1w")
    return file.path if file else None


def _native(surfaces: Sequence[BidsFile]) -> HemisphereFiles:
    files = [file for file in surfaces if "den" not in file.entities]
    return HemisphereFiles(
        white=_one(files, "white", space=None) or _one(files, "smoothwm", space=None),
        pial=_one(files, "pial", space=None),
        midthickness=_one(files, "midthickness", space=None),
        inflated=_one(files, "inflated", space=None),
        sphere=_one(files, "sphere", space="fsLR", desc="msmsulc")
        or _one(files, "sphere", space="fsLR", desc="reg"),
        sphere_fsaverage=_one(files, "sphere", space="fsaverage", desc="reg")
        or _one(files, "sphere", space=None, desc="reg"),
    )


def _fslr(surfaces: Sequence[BidsFile], registration: str) -> HemisphereFiles:
    files = [f for f in surfaces if f.entities.get("space") == "fsLR" and "den" in f.entities]
    files = [f for f in files if f.entities.get("proc") == registration] or files
    density = min((file.entities["den"].zfill(4) for file in files), default="").lstrip("0")
    names = ("white", "pial", "midthickness", "inflated", "sphere")
    return HemisphereFiles(**{name: _one(files, name, den=density) for name in names})


def _registration(study: Study, subject: str, session: str | None) -> str:
    """The HCP's surfaces come in two registrations, of which one goes with the series."""
    series = study.files("bold", subject, session, suffix="bold", extensions=[".dtseries.nii"])
    runs: dict[Path, list[BidsFile]] = {}
    for file in series:
        if file.entities.get("task") == "rest" and {"run", "dir"} & set(file.entities):
            runs.setdefault(file.path.parent, []).append(file)
    raw = study.request.settings.denoise.preset not in ("auto", "none")
    form, each = Form("cifti", "fsLR", False if raw else None), list(runs.values())
    best = form.best(each[0], form.shared(each)) if each else series[-1:]
    return next((file.entities["proc"] for file in best if "proc" in file.entities), "MSMSulc")


def _whole(sides: _Sides) -> _Sides:
    return sides if all(h.midthickness or (h.white and h.pial) for h in sides.values()) else {}


def segmentation_among(
    files: Sequence[BidsFile], space: str | None, resolution: str | None = None
) -> Path | None:
    """aparc+aseg, else aseg, in `space`; at `resolution` if it comes in several."""
    volumes = [f for f in files if f.extension in (".nii", ".nii.gz") and f.suffix == "dseg"]
    for desc in ("aparcaseg", "aseg"):
        fitting = [
            f for f in volumes if (f.entities.get("desc"), f.entities.get("space")) == (desc, space)
        ]
        fitting.sort(key=lambda file: not same_label(file.entities.get("res"), resolution))
        if fitting:
            return _one(fitting, "dseg", res=fitting[0].entities.get("res"))
    return None


def _freesurfer_folder(study: Study, subject: str, session: str | None) -> Path | None:
    """In `--derivatives freesurfer=`, else where fMRIPrep puts it."""
    given, root = study.datasets.get("freesurfer"), study.datasets[MAIN].root
    usual = [
        root / "sourcedata" / "freesurfer",
        *[root.parent / "freesurfer"] * (root.name == "fmriprep"),
    ]
    names = [*[f"sub-{subject}_ses-{session}"] * bool(session), f"sub-{subject}", subject]
    folders = [place / name for place in ([given.root] if given else usual) for name in names]
    found = next((folder for folder in folders if folder.is_dir()), None)
    if given and not found:
        remedy = "Run recon-all for this person, or leave out --derivatives freesurfer."
        raise InputError(Problem(folders[-2], "a FreeSurfer subject", "no such folder", remedy))
    return found


def _with_freesurfer(anatomy: AnatomyFiles, folder: Path, rigid: Path | None) -> AnatomyFiles:
    """Fill in what some fMRIPrep versions leave out: the segmentation and the registered sphere."""

    def first(*names: str) -> Path | None:
        return next((folder / name for name in names if present(folder / name)), None)

    def hemisphere(side: str) -> HemisphereFiles:
        stem = f"surf/{side.lower()}h"
        own = anatomy.native.get(side) or HemisphereFiles(
            first(f"{stem}.white"), first(f"{stem}.pial"), inflated=first(f"{stem}.inflated")
        )
        registered = own.sphere or own.sphere_fsaverage
        return own if registered else replace(own, sphere_fsaverage=first(f"{stem}.sphere.reg"))

    filled = replace(
        anatomy,
        native=anatomy.native
        if anatomy.fslr
        else _whole({side: hemisphere(side) for side in "LR"}),
        segmentation=anatomy.segmentation or first("mri/aparc+aseg.mgz", "mri/aseg.mgz"),
    )
    return anatomy if filled == anatomy else replace(filled, from_fsnative=rigid)


def find_anatomy(study: Study, subject: str, session: str | None) -> AnatomyFiles:
    """Whatever there is; all of it is optional."""
    files, stands_in = _anatomical_files(study, subject, session)
    meshes = [file for file in files if file.extension == ".surf.gii"]
    surfaces = {side: [f for f in meshes if f.entities.get("hemi") == side] for side in "LR"}
    registration = _registration(study, subject, session)
    fslr = _whole({side: _fslr(surfaces[side], registration) for side in "LR"})
    warps = [f for f in files if f.extension == ".h5" and f.entities.get("from") == "T1w"]
    templates = sorted({file.entities["to"] for file in warps if "to" in file.entities})
    # XCP-D warps its surfaces to MNI; fMRIPrep leaves them in T1w space.
    warped = study.datasets[MAIN].producer == "XCP-D"
    anatomy = AnatomyFiles(
        native=_whole({side: _native(surfaces[side]) for side in "LR"}),
        fslr=fslr,
        fslr_in_series_space=bool(fslr)
        and all(f.known.get("InSeriesSpace", warped) for f in meshes),
        segmentation=segmentation_among(files, None),
        to_template={name: path for name in templates if (path := _one(warps, "xfm", to=name))},
        session=stands_in,
    )
    own_session = next((file.entities.get("ses") for file in files), session)
    if folder := _freesurfer_folder(study, subject, own_session):
        rigid = _one(
            [f for f in files if f.extension == ".txt"], "xfm", **{"from": "fsnative", "to": "T1w"}
        )
        return _with_freesurfer(anatomy, folder, rigid)
    return anatomy
