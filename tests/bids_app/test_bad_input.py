import re
import shutil

import numpy as np
import pytest

from pfmap.bids_app.cli import main
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.cifti import scalar_image
from pfmap.core.simulate.study import simulate_study


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    root = tmp_path_factory.mktemp("clean")
    simulate_study(root, runs=2, frames=90, forms=("cifti", "mni"))
    return root


@pytest.fixture
def study(clean, tmp_path):
    return shutil.copytree(clean, tmp_path / "study")


@pytest.fixture
def refusal(study, capsys):
    def refuse(*options, output=study.parent / "out", analysis="subnetworks"):
        before = set(study.parent.rglob("*"))
        words = [study, output, "participant", "--analyses", analysis, *options]
        assert main(list(map(str, words))) == 2
        assert set(study.parent.rglob("*")) == before
        message = capsys.readouterr().err
        assert "Traceback" not in message
        return message

    return refuse


def one(study, pattern):
    return sorted(study.rglob(pattern))[0]


def truncate(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])


def test_missing_confounds(study, refusal):
    (table := one(study, "*confounds*.tsv")).unlink()
    message = refusal()
    assert message.count("expected:") == 1 and str(table) in message and "no such file" in message


@pytest.mark.parametrize("pattern", ["*dtseries.nii", "*bold.nii.gz"])
def test_truncated_image(study, refusal, pattern):
    truncate(image := one(study, pattern))
    message = refusal()
    assert message.count("expected:") == 1 and str(image) in message and "truncated" in message


def test_table_of_another_length(study, refusal):
    table = one(study, "*confounds*.tsv")
    table.write_text("\n".join(table.read_text().splitlines()[:-3]))
    message = refusal()
    assert message.count("expected:") == 1 and "90 rows" in message and "87 rows" in message


def test_unknown_participant(refusal):
    message = refusal("--participant-label", "07")
    assert message.count("expected:") == 1 and "participant 07" in message and "only 01" in message


def test_output_is_the_input(study, refusal):
    message = refusal(output=study)
    assert message.count("expected:") == 1 and "an output folder of its own" in message


def test_no_resting_task_lists_the_tasks(study, refusal):
    for path in list(study.rglob("*task-rest*")):
        path.rename(path.with_name(path.name.replace("task-rest", "task-motor")))
    message = refusal()
    assert "tasks motor" in message and "--task-id" in message


def test_too_little_memory_is_refused_with_a_figure_that_suffices(study, refusal, capsys):
    message = refusal("--mem-gb", 0.2)
    assert "--mem-gb" in message and "found:    0.2 GB" in message
    needed = re.search(r"expected: ([\d.]+) GB of memory", message)[1]
    words = [study, study.parent / "out", "participant", "--analyses", "subnetworks", "--dry-run"]
    assert main([*map(str, words), "--mem-gb", needed]) == 0
    assert f"{needed} GB of memory" in capsys.readouterr().out
    assert "--mem-gb" in refusal("--mem-gb", float(needed) - 0.11)


def test_faults_of_different_kinds_are_listed_together(study, refusal):
    truncate(one(study, "*run-1*dtseries.nii"))
    one(study, "*run-2*confounds*.tsv").unlink()
    assert refusal("--participant-label", "01", "07").count("expected:") == 3


@pytest.mark.parametrize("analysis", ["subnetworks", "clusters"])
def test_a_tedana_folder_that_fits_no_run(study, refusal, analysis):
    (study.parent / "tedana").mkdir()
    message = refusal("--derivatives", f"tedana={study.parent / 'tedana'}", analysis=analysis)
    assert message.count("tedana's tables") == 2


def test_a_low_signal_mask_on_another_mesh(study, refusal):
    nodes = Grayordinates.from_vertices("CORTEX_LEFT", np.arange(10), 10_242)
    scalar_image(nodes, np.ones(10), ["low"]).to_filename(mask := study / "low.dscalar.nii")
    assert "10,242 vertices" in refusal("--denoise-low-signal-mask", mask)
