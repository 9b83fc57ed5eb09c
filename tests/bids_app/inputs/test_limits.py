"""Every stated limit is refused from a header or a count, and is in the manual."""

import gzip
import re
from dataclasses import replace
from pathlib import Path

import nibabel as nb
import pytest

from pfmap.bids_app.parser import build_parser
from pfmap.core.bold_files import BoldRun
from pfmap.core.errors import InputError
from pfmap.core.io.cifti import open_cifti
from pfmap.core.io.gifti import count_frames, read_surface
from pfmap.core.io.nifti import open_volume
from pfmap.core.io.text import read_table, read_text
from pfmap.core.limits import LIMITS, check_limit
from pfmap.core.loading.denoising import check_denoising
from pfmap.core.settings.denoise import DenoiseSettings
from tests.core.io.test_image_readers import with_header, write_dtseries, write_volume

MANUAL = (Path(__file__).parents[3] / "docs" / "inputs.md").read_text()


def refusal(what, found=r"[\d,]+"):
    return pytest.raises(InputError, match=rf"at most {LIMITS[what]:,} {what}\n +found: +{found}\n")


@pytest.mark.parametrize("what", LIMITS)
def test_each_is_in_the_manual_and_is_itself_allowed(what):
    most = f"{LIMITS[what] // 2**20} MiB" if "bytes" in what else f"{LIMITS[what]:,}"
    assert re.search(rf"(?i)\| {what}[^|]*\| {most} \|", MANUAL)
    check_limit(what, LIMITS[what], "a file")
    with refusal(what):
        check_limit(what, LIMITS[what] + 1, "a file")


# The files below hold none of the data that they promise, so only the header can have been read.
@pytest.mark.parametrize(
    ("fields", "what"),
    [
        ({"dim": [6, 1, 1, 1, 1, 5, 2**40, 1]}, "nodes"),
        ({"dim": [6, 1, 1, 1, 1, 2**40, 5, 1]}, "frames in a run"),
        ({"vox_offset": 2**40}, "bytes in an image header"),
    ],
)
def test_cifti_headers(tmp_path, fields, what):
    with refusal(what, f"{2**40:,}"):
        open_cifti(with_header(write_dtseries(tmp_path / "a.nii"), nb.Nifti2Header, **fields))


@pytest.mark.parametrize(
    ("old", "new", "what"),
    [
        (b'SurfaceNumberOfVertices="40"', b'SurfaceNumberOfNodes="2000001"', "vertices in a mesh"),
        (b'"4,5,6"', b'"999,999,999"', "voxels in a volume"),
    ],
)
def test_cifti_meshes_and_grids(tmp_path, old, new, what):
    content = write_dtseries(path := tmp_path / "a.dtseries.nii").read_bytes()
    # An attribute that is not needed makes room, so that nothing moves.
    spare = b' ModelType="CIFTI_MODEL_TYPE_SURFACE"'
    content = content.replace(spare, b" " * (len(spare) + len(old) - len(new)), 1)
    path.write_bytes(content.replace(old, new, 1))
    with refusal(what):
        open_cifti(path)


@pytest.mark.parametrize(
    ("fields", "what"),
    [
        ({"dim": [4, 9999, 9999, 9999, 1, 1, 1, 1]}, "voxels in a volume"),
        ({"dim": [5, 4, 5, 6, 1000, 101, 1, 1]}, "frames in a run"),
        ({"vox_offset": 2**30}, "bytes in an image header"),
    ],
)
def test_nifti_headers(tmp_path, fields, what):
    content = with_header(write_volume(tmp_path / "a.nii"), nb.Nifti1Header, **fields).read_bytes()
    (tmp_path / "a.nii.gz").write_bytes(gzip.compress(content))
    with refusal(what):
        open_volume(tmp_path / "a.nii.gz")


@pytest.mark.parametrize(
    ("read", "shape", "what"),
    [
        (read_surface, (2_000_001, 3), "vertices in a mesh"),
        (count_frames, (2_000_001, 3), "vertices in a mesh"),
        (count_frames, (30, 100_001), "frames in a run"),
    ],
)
def test_gifti_headers(tmp_path, read, shape, what):
    array = '<DataArray Dimensionality="2" Dim0="{}" Dim1="{}"/>'.format(*shape)
    (path := tmp_path / "a.gii").write_text(f"<GIFTI>{array}</GIFTI>")
    with refusal(what, f"{max(shape):,}"):
        read(path)


def test_frames_of_a_participant(tmp_path):
    run = BoldRun({"task": "rest"}, "cifti", 1, 100_000, cifti=tmp_path / "absent")
    with refusal("frames for one participant", "500,001"):
        check_denoising([*[run] * 5, replace(run, n_frames=1)], DenoiseSettings())


def test_streamlines(capsys):
    words = ["in", "out", "participant", "--tracts-samples"]
    build_parser().parse_args([*words, "500000"])
    with pytest.raises(SystemExit, match="2"):
        build_parser().parse_args([*words, "500001"])
    assert re.search("--tracts-samples.*500,?000", capsys.readouterr().err.splitlines()[-1])
    assert "`--tracts-samples`) | 500,000 |" in MANUAL


def test_text_files(tmp_path, monkeypatch):
    with (tmp_path / "sparse.tsv").open("wb") as stream:
        stream.truncate(2**40)
    with refusal("bytes in a text file", f"{2**40:,}"):
        read_text(tmp_path / "sparse.tsv")
    monkeypatch.setitem(LIMITS, "bytes in a text file", 2**20)
    (tmp_path / "a.tsv.gz").write_bytes(gzip.compress(bytes(2**23)))
    with refusal("bytes in a text file", f"{2**21:,}"):
        read_text(tmp_path / "a.tsv.gz")


def test_cells_that_one_long_row_would_make(tmp_path):
    (path := tmp_path / "a.tsv").write_text("a\tb\n" + "1\n" * 9_999 + "\t" * 9_999)
    with refusal("cells in a table", "100,010,000"):
        read_table(path)
