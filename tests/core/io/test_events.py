import pytest

from pfmap.core.errors import InputError
from pfmap.core.io.events import read_events

HEADER = "onset\tduration\ttrial_type\n"
CLEAN = HEADER + "1.5\t10\thand\n30\t0\tNA\n"


def read(tmp_path, content, **options):
    path = tmp_path / "events.tsv"
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    events, warnings = read_events(path, 100, **options)
    return events.to_numpy().tolist(), warnings


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        'Onset;Duration;Trial type\n1,5;10;"hand"\n\n30;0; NA \n'.encode("utf-8-sig"),
    ],
)
def test_events_as_people_save_them(tmp_path, content):
    assert read(tmp_path, content) == ([[1.5, 10, "hand"], [30, 0, "NA"]], [])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "no such file"),
        ("", "an empty file"),
        (HEADER, "a header and no rows"),
        (HEADER + "n/a\tn/a\tn/a\n", "n/a in one of them on every row"),
        (CLEAN + "50\tn/a\thand\n", "n/a or a negative duration on line 4"),
        (CLEAN + "50\t-1\thand\n", "n/a or a negative duration on line 4"),
        (CLEAN + "50 s\t1\thand\n", "'50 s' on line 4"),
        (HEADER + "0\t500\ta\n15000\t500\ta\n", "1 of 2 outside it, as far as 15000"),
        ("start\tduration\n1\t1\n", "names onset"),
    ],
)
def test_unusable_events_name_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("n/a\t1\thand\n", "line 4, with n/a"),
        ("5\tn/a\tn/a\n", "line 4, with n/a"),
        ("100\t1\thand\n", "after the run's end at 100 s"),
    ],
)
def test_stray_rows_are_left_out_with_a_warning(tmp_path, row, message):
    events, (warning,) = read(tmp_path, CLEAN + row)
    assert len(events) == 2
    assert message in warning


def test_conditions_from_another_column_or_none(tmp_path):
    content = "onset\tduration\tStim Type\n1\t2\tface\n"
    assert read(tmp_path, content, column="Stim Type") == ([[1, 2, "face"]], [])
    events, (warning,) = read(tmp_path, content)
    assert events == [[1, 2, "task"]]
    assert "--tasks-column" in warning
    with pytest.raises(InputError, match="names kind"):
        read(tmp_path, content, column="kind")


def test_conditions_that_differ_only_in_case_are_pointed_out(tmp_path):
    _, (warning,) = read(tmp_path, CLEAN + "50\t1\tHand\n")
    assert "'hand' and 'Hand' are modelled as different" in warning
