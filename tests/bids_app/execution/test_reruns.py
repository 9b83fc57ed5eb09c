"""What a second run reuses, recomputes and sets aside."""

import os
import shutil

import pytest

ONE = ("--participant-label", "01")
STEPS = {"01 read_ses_2", "01 read_ses_3", "01 add"}


def snapshot(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


def test_with_nothing_changed_nothing_is_computed_or_rewritten(toy):
    toy.run()
    toy.run(level="group")
    before = snapshot(toy.out)
    people, group = toy.run("--nprocs", 1), toy.run(level="group")
    assert people.steps("reused") > STEPS and group.steps("reused") == {"group pool"}
    assert not people.steps("done") and not group.steps("done")
    assert snapshot(toy.out) == before


def test_only_what_depends_on_a_change_is_recomputed(toy):
    toy.run()
    toy.write("01", 4, 4)
    assert toy.run().steps("done") == {"01 read_ses_4", "01 add"}
    # The same size, and perhaps the same second.
    toy.write("01", 2, 9)
    assert toy.run().steps("done") == {"01 read_ses_2", "01 add"}
    assert toy.totals() == {"sub-01_subnetworks": 15, "sub-02_subnetworks": 30}
    assert toy.run(*ONE, TOY_VERSION="9.9").steps("done") == {*STEPS, "01 read_ses_4"}


def test_files_purged_from_scratch_are_made_again(toy):
    toy.run(*ONE)
    (table,) = toy.work.rglob("*_total.tsv")
    table.unlink()
    assert toy.run(*ONE).steps("done") == {"01 add"}
    assert toy.totals() == {"sub-01_subnetworks": 3}


@pytest.mark.parametrize(
    ("name", "again"),
    [("*_total.tsv", {"01 add"}), ("read_ses_2/number.joblib", {"01 read_ses_2", "01 add"})],
)
def test_a_work_file_damaged_at_the_same_size_and_time_is_made_again(toy, name, again):
    toy.run(*ONE)
    (file,) = toy.work.rglob(name)
    before = file.stat()
    file.write_bytes(file.read_bytes()[:-2] + b"7\n")
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    run = toy.run(*ONE)
    assert toy.totals() == {"sub-01_subnetworks": 3} and run.steps("done") == again


def test_results_of_an_older_input_do_not_stay_current(toy):
    toy.run("--analyses", "lags")
    toy.run(level="group")
    assert toy.totals()["group_subnetworks"] == 33
    toy.write("01", 2, 2)
    assert "group_subnetworks is out of date" in toy.run(*ONE).log
    assert toy.totals() == {"sub-01_subnetworks": 4, "sub-02_subnetworks": 30, "sub-02_lags": 60}
    assert not toy.unlisted() and not (toy.out / "group.html").exists()
    assert list(toy.out.glob("sub-01/logs/superseded/sub-01_lags/*_total.tsv"))
    toy.run(level="group")
    assert toy.totals()["group_subnetworks"] == 34
    assert not list(toy.out.glob("group/logs/superseded/*/*"))


def test_the_result_of_another_group_does_not_stay_current(toy):
    toy.run("--analyses", "lags")
    toy.run(level="group")
    shutil.rmtree(toy.out / "sub-02")
    for record in toy.out.glob("sub-01/logs/*_subnetworks.json"):
        record.unlink()
    assert "group_subnetworks is out of date" in toy.run("--analyses", "lags", level="group").log
    assert toy.totals() == {"sub-01_lags": 6, "group_lags": 6}


def test_the_group_takes_the_sessions_that_were_asked_for(toy):
    both, third = ("--session-label", 2, 3), ("--session-label", "ses-3")
    toy.run(*ONE, *both)
    toy.run(*both, level="group")
    assert toy.totals()["group_subnetworks"] == 3
    assert "the same --session-label" in toy.run(*third, level="group", expect=2).log
    toy.run(*ONE, "--per-session")
    toy.run(*third, level="group")
    assert toy.totals()["group_subnetworks"] == 2
    assert "one subnetworks result a person" in toy.run(level="group", expect=2).log


def test_the_graph_is_written_on_request(toy):
    toy.run(*ONE, "--write-graph")
    assert "sub_01_sum_numbers -> pfmap_sub_01_sum_add" in (toy.out / "logs/graph.dot").read_text()


def test_simultaneous_jobs_share_the_output_and_work_folders(toy):
    labels = [f"{number:02d}" for number in range(3, 9)]
    for label in labels:
        toy.write(label, 1, 100)
    runs = [toy.start("--participant-label", x, "--clean-workdir") for x in ("01", "02", *labels)]
    for run in runs:
        run.wait()
    toy.run(level="group")
    assert toy.totals()["group_subnetworks"] == 633 and not toy.unlisted()
