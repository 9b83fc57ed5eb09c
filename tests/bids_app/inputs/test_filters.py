"""`--bids-filter-file` takes what fMRIPrep's does, in BIDS folders and in others."""

import json

import pytest
from bids.layout import BIDSLayout, Query

from pfmap.bids_app.inputs.bold import connectivity_tasks
from pfmap.core.errors import InputError, Problems
from tests.bids_app.inputs.layouts import open_study

RUNS = {
    "a": "task-rest_run-01",
    "b": "task-rest_run-2",
    "c": "task-rest_acq-mb4_run-10",
    "d": "task-restEC_acq-mb8",
}


@pytest.fixture
def root(tmp_path):
    for subject in ("01", "02"):
        (folder := tmp_path / f"study/sub-{subject}/func").mkdir(parents=True)
        for letter, name in RUNS.items():
            (folder / f"sub-{subject}_{name}_bold.nii.gz").write_text(letter)
            sidecar = {"RepetitionTime": 2.0 if letter in "ab" else 0.8}
            (folder / f"sub-{subject}_{name}_bold.json").write_text(json.dumps(sidecar))
    return tmp_path / "study"


def filtered(root, content, *flags):
    (path := root.parent / "filter.json").write_text(json.dumps(content), "utf-16")
    return open_study(root, "--bids_filter_file", path, *flags)


def letters(study, subject="01"):
    files = study.files("bold", subject, suffix="bold")
    return "".join(sorted(file.path.read_text() for file in files))


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ({"run": 1}, "a"),
        ({"run": ["1", "02"]}, "ab"),
        ({"run": 2.0}, "b"),
        ({"run": []}, "abcd"),
        ({"run": None}, "d"),
        ({"run": "*", "acquisition": "*"}, "c"),
        ({"acquisition": [None, "mb8"]}, "abd"),
        ({"acquisition": "<Query.NONE: 1>"}, "ab"),
        ({"acquisition": "<Query.ANY: 2>"}, "cd"),
        ({"acquisition": ["<Query.REQUIRED: 2>"]}, "cd"),
        ({"acquisition": ["mb4", "<Query.OPTIONAL: 3>"]}, "abcd"),
        ({"task": "rest", "datatype": "func", "scope": "all", "fmap": None}, "abc"),
        ({"task": "re.t"}, ""),
        ({"task": "ec$", "regex_search": True}, "d"),
        ({"acquisition": ["b4", None], "run": "^0|10", "regex_search": "true"}, "ac"),
        ({"RepetitionTime": 0.8, "run": "*"}, "c"),
        ({"RepetitionTime": 2.0}, "ab"),
        ({"colour": "red", "invalid_filters": "drop"}, "abcd"),
        ({"colour": "red", "invalid_filters": "allow"}, ""),
    ],
)
def test_a_filter_selects_what_it_does_in_fmriprep(root, query, expected):
    def as_fmriprep(value):
        if isinstance(value, list):
            return list(map(as_fmriprep, value))
        if "Query" in str(value):
            return Query[value[7:-4]]
        return {None: Query.NONE, "*": Query.ANY}.get(value, value)

    asked = {key: as_fmriprep(value) for key, value in query.items()}
    stock = BIDSLayout(root, validate=False).get(subject="01", extension=".nii.gz", **asked)
    assert "".join(sorted(file._path.read_text() for file in stock)) == expected
    assert letters(filtered(root, {"bold": query})) == expected


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ({"BOLD": {" Run": ["run-001", " 2"], "acq": None, "task": "REST"}}, "ab"),
        ({"bold": {"run": 2, "suffix": "sbref", "extension": ".nii", "datatype": "anat"}}, "b"),
        ({"bold": {"run": "Query.OPTIONAL"}, "t1w": {"session": "9"}}, "abcd"),
        ({name: {"run": 9} for name in ("fmap", "sbref", "flair", "t2w", "roi", "pet")}, "abcd"),
    ],
)
def test_other_spellings_and_what_only_concerns_raw_data(root, content, expected):
    assert letters(filtered(root, content)) == expected


def test_every_entity_of_pybids_is_known(root):
    names = BIDSLayout(root, validate=False, config=["bids", "derivatives"]).get_entities()
    assert letters(filtered(root, {"bold": dict.fromkeys(names, (None, "*"))})) == "abcd"


def test_participants_are_chosen_and_never_mixed(root):
    study = filtered(root, {"bold": {"subject": "2$", "regex_search": True}})
    assert study.units(Problems()) == [("02", None)]
    (root / f"sub-02/func/sub-02_{RUNS['a']}_bold.nii.gz").unlink()
    study = filtered(root, {"bold": {"acquisition": None}})
    for subject in ("01", "02"):
        study.files("", subject)
    assert [letters(study, subject) for subject in ("01", "02")] == ["ab", "b"]


def test_a_manifest_is_filtered_by_its_columns(root):
    rows = ["participant_id,session,series,space,denoised,tr"]
    for session, letter, tr in (("pre", "a", 2), ("post", "b", 1), ("post2", "a", 1)):
        rows.append(f"01,{session},sub-01/func/sub-01_{RUNS[letter]}_bold.nii.gz,MNI,no,{tr}")
    (table := root / "runs.csv").write_text("\n".join(rows))
    assert letters(filtered(table, {"bold": {"session": "POST"}})) == "b"
    assert letters(filtered(table, {"bold": {"session": "^post", "regex_search": True}})) == "ab"
    assert letters(filtered(table, {"bold": {"RepetitionTime": 2}})) == "a"


def test_a_field_of_the_t1w_image_does_not_cost_the_surfaces(root):
    (folder := root / "sub-01/anat").mkdir()
    for name in ("hemi-L_pial.surf.gii", "run-1_T1w.nii.gz", "run-2_T1w.nii.gz"):
        (folder / f"sub-01_{name}").touch()
    for run in (1, 2):
        (folder / f"sub-01_run-{run}_T1w.json").write_text(json.dumps({"FlipAngle": run}))
    files = filtered(root, {"t1w": {"FlipAngle": 2}}).files("t1w", "01")
    names = [file.path.name for file in files if file.datatype == "anat"]
    assert names == ["sub-01_hemi-L_pial.surf.gii", "sub-01_run-2_T1w.nii.gz"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"bold": {"sesion": "1"}}, "a BIDS entity"),
        ({"bold": {"Sesion": "1"}}, "a BIDS entity, or a field"),
        ({"bold": {"run": 1.5}}, "labels for run"),
        ({"session": "1"}, "under a query"),
        ({"bold": {"run": {"not": 1}}}, "labels for run"),
        ({"bold": {"subject": ["01", "02"]}}, "among those of the command line"),
        ({"bold": {"task": "(rest", "regex_search": True}}, "a regular expression"),
        ({"bold": {"task": "rest", "regex_search": "maybe"}}, "true or false"),
    ],
)
def test_faulty_filters(root, content, message):
    with pytest.raises(InputError, match=message):
        letters(filtered(root, content, "--participant_label", "sub-01"))


def test_a_filter_that_leaves_no_run_is_refused(root):
    with pytest.raises(InputError, match="no preprocessed BOLD runs"):
        connectivity_tasks(filtered(root, {"bold": {"run": 7}}), "01", None)
