"""Text files, however they were saved."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pfmap.bids_app.config import read_config
from pfmap.core.bold_files import BoldRun, FrameMask, MotionFile
from pfmap.core.denoise.censoring import framewise_displacement
from pfmap.core.denoise.confounds import CSF, WHITE
from pfmap.core.errors import InputError
from pfmap.core.io.confounds import read_confounds_table
from pfmap.core.io.events import read_events
from pfmap.core.io.frames import read_frame_mask, read_motion, restore_frames
from pfmap.core.io.gradients import read_gradients
from pfmap.core.io.overrides import read_overrides
from pfmap.core.io.text import numeric, read_json, read_numbers, read_table
from tests.bids_app.inputs.layouts import MOTION

SEEDS = st.integers(0, 2**16)


@st.composite
def savers(draw):
    """A function that saves rows of text in some encoding, line ending, separator and layout."""
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"]))
    ending = draw(st.sampled_from(["\n", "\r\n", "\r", "\n\n"]))
    separator, decimal = draw(st.sampled_from(["\t.", "\t,", ";.", ";,", ",.", " ."]))
    transposed, case = draw(st.booleans()), draw(st.sampled_from([str, str.upper, str.title]))

    def save(path, rows):
        rows = zip(*rows, strict=True) if transposed else rows
        lines = (separator.join(case(str(c)).replace(".", decimal) for c in row) for row in rows)
        path.write_bytes((ending.join(lines) + ending).encode(encoding))
        return path

    return save


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("text")


@given(SEEDS, savers())
def test_confounds(folder, seed, save):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.normal(0, 1e-3, (9, 7)), columns=[*MOTION, "csf"])
    table["dvars"], table["non_steady_state_outlier00"] = "n/a", [1] + 8 * [0]
    mixed = table[rng.permutation(table.columns)]
    found = read_confounds_table(save(folder / "c.tsv", [list(mixed), *mixed.to_numpy()]), None, 9)
    assert np.array_equal(found.motion.T, table[MOTION]) and np.array_equal(
        found.means[CSF], table["csf"]
    )
    assert np.flatnonzero(found.excluded).tolist() == [0]


@given(
    st.lists(st.booleans(), min_size=3, max_size=30),
    savers(),
    st.sampled_from([int, float, bool]),
    st.sampled_from([([], 0), ([], 1), (["tmask"], 1), (["framewise_displacement"], 0)]),
)
def test_frame_masks(folder, values, save, kind, sense):
    name, keep = sense
    path = save(folder / "m.txt", [[cell] for cell in [*name, *map(kind, values)]])
    assert read_frame_mask(FrameMask(path, keep), len(values)).tolist() == [
        v == keep for v in values
    ]


@pytest.mark.parametrize(
    "text", ["3\n17\n40\n", "1\nn/a\n1\n", "n/a\n1\n1\n1\n", "1 0\n0 1\n1 1\n", "1\n0\n", ""]
)
def test_what_is_no_frame_mask_is_refused(tmp_path, text):
    (tmp_path / "m.txt").write_text(text)
    with pytest.raises(InputError):
        read_frame_mask(FrameMask(tmp_path / "m.txt", 1), 3)


def test_censored_frames_come_back_as_each_rows_mean(tmp_path):
    (path := tmp_path / "m.txt").write_text("1\n0\n1\n")
    run = BoldRun({}, "cifti", 1, 3, frame_mask=FrameMask(path, 1), stored_frames=2)
    assert restore_frames(run, np.array([[1.0, 3], [8, 4]])).tolist() == [[1, 2, 3], [8, 6, 4]]


def test_xcpd_outliers_are_no_keep_mask(tmp_path):
    (path := tmp_path / "m.tsv").write_text("framewise_displacement\n0\n1\n0\n")
    with pytest.raises(InputError, match="censor_mask"):
        read_frame_mask(FrameMask(path, 1))


@given(SEEDS, savers())
def test_gradients(folder, seed, save):
    vectors = np.random.default_rng(seed).normal(size=(7, 3))
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    bvals = [0, 995, 1000, 1005, 2000, 2000, 3000]
    files = save(folder / "a.bval", [bvals]), save(folder / "a.bvec", vectors.T)
    found = read_gradients(files, 7, np.eye(3))
    assert found.bvals.tolist() == bvals
    np.testing.assert_allclose(found.directions[1:], vectors[1:])


@given(SEEDS, savers())
def test_events(folder, seed, save):
    times = np.random.default_rng(seed).uniform(0, 200, (5, 2))
    names = ["hand", "foot", "hand", "joué", "foot"]
    rows = [[name, *pair] for name, pair in zip(names, times, strict=True)]
    path = save(folder / "events.tsv", [["trial_type", "onset", "duration"], *rows])
    events, warnings = read_events(path, 300)
    assert np.array_equal(events[["onset", "duration"]], times) and not warnings
    assert events["trial_type"].str.lower().tolist() == names


@given(savers())
def test_overrides(folder, save):
    rows = [["participant_id", "map", "community", "name"], ["sub-01", "striatal", 12.0, "Limbic"]]
    found = read_overrides(save(folder / "o.tsv", rows), {"striatal": ["Limbic"]}, ["01"])
    ((item,),) = found.values()
    assert list(found) == [("01", None)] and (item.community, item.name) == (12, "Limbic")


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ('"0,5","-1,25e-1",3\n"2,0",0,"4,5"', [[0.5, -0.125, 3], [2, 0, 4.5]]),
        ("0,1000,2000", [[0, 1000, 2000]]),
        ("0.5,1\n2,3", [[0.5, 1], [2, 3]]),
        ("0,5\n\N{MINUS SIGN}2,25", [[0.5], [-2.25]]),
    ],
)
def test_commas_as_separators_or_decimal_marks(tmp_path, text, values):
    (path := tmp_path / "m.csv").write_text(text, "utf-8")
    assert read_numbers(path).tolist() == values


@pytest.mark.parametrize("cells", ["998 1,002", "500 1.000", "1,234.5 2"])
def test_thousands_marks_are_refused(tmp_path, cells):
    (path := tmp_path / "t.tsv").write_text("\n".join(["onset\tx", *cells.split()]))
    with pytest.raises(InputError, match="thousands"):
        numeric(read_table(path), ["onset"], path)


def test_thousands_marks_in_b_values_are_refused(tmp_path):
    (path := tmp_path / "a.bval").write_text("0 500 1,000\n")
    with pytest.raises(InputError, match="'500' and '1,000'"):
        read_numbers(path)


def test_rows_keep_their_lines_past_a_title_and_a_cell_of_two_lines(tmp_path):
    (path := tmp_path / "t.tsv").write_text('Title\na\tb\n1\t"x\ny"\n\n2\tz')
    assert read_table(path, ["a", "b"])["b"].to_dict() == {3: "x\ny", 6: "z"}


@given(SEEDS, savers(), st.sampled_from(["hcp", "fsl", "spm", "afni"]))
def test_motion(folder, seed, save, program):
    motion = np.random.default_rng(seed).normal(size=(6, 15))
    (x, y, z), turns = motion[:3], motion[3:]
    pitch, yaw, roll = np.degrees(turns)
    columns = {
        "hcp": [x, y, z, pitch, yaw, roll, *np.zeros((6, 15))],
        "fsl": [*turns, x, y, z],
        "spm": [x, y, z, *turns],
        "afni": [roll, pitch, yaw, z, x, y],
    }
    path = save(folder / "motion.txt", np.transpose(columns[program]))
    np.testing.assert_allclose(read_motion(MotionFile(path, program), 15), motion)


@pytest.mark.parametrize("version", ["21.0.2", "23.1.2", "23.2.0", "24.1.1"])
def test_real_confounds_give_fmripreps_own_displacement(real_data, version):
    path = next((real_data / "confounds" / version).glob("*.tsv"))
    table = pd.read_csv(path, sep="\t")
    found = read_confounds_table(path, path.with_suffix(".json"), len(table))
    expected = table["framewise_displacement"][1:]
    np.testing.assert_allclose(framewise_displacement(found.motion)[1:], expected, atol=1e-5)
    np.testing.assert_allclose(found.components[WHITE].series[0], table["w_comp_cor_00"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"a\tb\n1\t2\t3\n", "3 on line 2"),
        (b"a\tA\n1\t2\n", "more than once"),
        (b"a\tb\n\xe9\t2\n", "line 2, from another encoding"),
        (b"\n\n", "an empty file"),
        (b'a\tb\n1\t"2\n3\t4\n', "never closed, on line 2"),
    ],
)
def test_ambiguous_tables_are_refused(tmp_path, content, message):
    (tmp_path / "t.tsv").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "t.tsv")


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"a": 1, "a": 2}', "one value of a"), ("[" * 10**6, "nesting"), ("[]", "a list")],
    ids=["twice", "deep", "list"],
)
def test_faulty_json_is_refused(tmp_path, text, message):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(InputError, match=message):
        read_json(tmp_path / "a.json")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_config(tmp_path, encoding):
    path = tmp_path / "c.toml"
    path.write_bytes(
        '[Denoise]\r\nFD-threshold = 0.3\r\nlow_signal_mask = "é.nii"\r\n'.encode(encoding)
    )
    assert read_config(path) == {
        "denoise.fd_threshold": 0.3,
        "denoise.low_signal_mask": tmp_path / "é.nii",
    }
