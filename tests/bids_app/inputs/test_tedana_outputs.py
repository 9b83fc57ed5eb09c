from dataclasses import replace
from pathlib import Path

import nibabel as nb
import numpy as np
import pytest

from pfmap.bids_app.inputs.multiecho import with_tedana_outputs
from pfmap.core.bold_files import BoldRun
from pfmap.core.errors import InputError
from pfmap.core.loading import tedana
from pfmap.core.loading.tedana import check_multiecho, doubtful_rejections, echo_mask
from pfmap.workflows.costs.tedana import tedana_cost

RUNS = [BoldRun({"task": "rest", "run": n}, "cifti", 2, 100, cifti=Path("x")) for n in "12"]


def found(root, *names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).touch()
    runs = with_tedana_outputs(RUNS, "01", root)
    return [[str(file.relative_to(root)) for file in run.components] for run in runs]


@pytest.mark.parametrize(
    ("start", "mixing", "metrics"),
    [
        ("sub-01/func/sub-01_task-rest_run-02_", "desc-ICA_mixing.tsv", "desc-tedana_metrics.tsv"),
        ("sub-01/task-rest_run-2/", "desc-ICA_mixing.tsv", "desc-tedana_metrics.tsv"),
        ("sub-01_task-rest_run-2/", "ica_mixing.tsv", "ica_metrics.tsv"),
    ],
)
def test_tables_go_to_their_own_run(tmp_path, start, mixing, metrics):
    strangers = [
        start.replace("sub-01", "sub-010") + mixing,
        start.replace("rest", "motor") + mixing,
    ]
    assert found(tmp_path, start + mixing, *strangers) == [[], [start + mixing, start + metrics]]


def test_tables_that_could_be_either_runs_are_refused(tmp_path):
    with pytest.raises(InputError, match="fits task-rest_run-1 and task-rest_run-2"):
        found(tmp_path, "sub-01/desc-ICA_mixing.tsv")


def test_two_results_for_one_run_are_refused(tmp_path):
    with pytest.raises(InputError, match="one tedana result for a run"):
        found(tmp_path, *(f"sub-01/{name}/run-1_desc-ICA_mixing.tsv" for name in "ab"))


@pytest.mark.parametrize(
    ("times", "installed", "message"),
    [
        ((0.01, 0.03), "26.0", "--me-output-echos"),
        ((13, 31, 48), "26.0", "echo times in seconds"),
        ((0.01, 0.03, 0.05), None, "(?s)tedana is not installed.*extra `multiecho`"),
        ((0.01, 0.03, 0.05), "24.0.2", "tedana 26 or later"),
    ],
)
def test_what_stops_tedana_is_said_beforehand(monkeypatch, times, installed, message):
    monkeypatch.setattr(tedana, "tedana_version", lambda: installed)
    run = replace(RUNS[0], echoes=tuple((Path("echo"), seconds) for seconds in times))
    with pytest.raises(InputError, match=message):
        check_multiecho(run)
    check_multiecho(replace(run, components=(Path("a"), Path("b"))))


def test_the_mask_is_that_of_the_run():
    echo = Path("f/sub-1_task-a_echo-2_part-mag_desc-preproc_bold.nii.gz")
    assert echo_mask(echo) == Path("f/sub-1_task-a_desc-brain_mask.nii.gz")


def test_rejecting_a_bold_like_component_is_pointed_out(tmp_path):
    rows = ["Component kappa rho classification", "a 90 9 accepted", "b 9 90 rejected"]
    path = tmp_path / "metrics.tsv"
    path.write_text("\n".join(rows))
    assert doubtful_rejections(path) == []
    path.write_text("\n".join([*rows, "c 90 9 rejected"]))
    assert "rejected c, whose kappa" in doubtful_rejections(path)[0]


def test_tedanas_memory_follows_the_echoes_frames_and_mask(tmp_path):
    def declared(echoes, frames, inside=None):
        path = tmp_path / "sub-01_echo-1_desc-preproc_bold.nii"
        nb.Nifti1Image(np.zeros((10, 10, 10, frames), np.int16), np.eye(4)).to_filename(path)
        if inside:
            mask = (np.arange(1000) < inside).reshape(10, 10, 10).astype(np.uint8)
            nb.Nifti1Image(mask, np.eye(4)).to_filename(echo_mask(path))
        return tedana_cost([(path, 0.01)] * echoes)[0]

    unmasked = declared(3, 20)
    assert declared(3, 20, 200) < unmasked < declared(3, 20, 600)
    assert declared(6, 40, 200) == pytest.approx(4 * declared(3, 20, 200))
    # It holds the masked data several times over, in float64.
    assert declared(3, 20, 1000) > 3 * 8 * 1000 * 3 * 20 / 2**30
