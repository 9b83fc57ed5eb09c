"""What the command makes of stored results that were moved, replaced or made by another method."""

import json
import multiprocessing
import shutil
import subprocess
import sys
from contextlib import closing
from dataclasses import dataclass
from functools import partial

import pytest
from nipype import Workflow

from pfmap.bids_app import planning
from pfmap.bids_app.analyses import pooling, registry
from pfmap.bids_app.analyses.base import Stage
from pfmap.bids_app.config import make_request
from pfmap.bids_app.inputs.study import Study
from pfmap.bids_app.parser import parse_command
from pfmap.core.bold_files import BoldVolume
from pfmap.core.errors import InputError
from pfmap.core.outputs.stored import StoredResult, stored_results
from pfmap.core.scope import Scope
from pfmap.core.settings.declare import section_options, setting
from pfmap.workflows.nodes import ports
from tests.bids_app.execution import toy as toy_study
from tests.bids_app.execution.toy import ROOT, Toy
from tests.core.outputs.test_stored_output import restore


@pytest.fixture
def toy(tmp_path):
    with closing(Toy(tmp_path)) as study:
        yield study


@pytest.mark.parametrize("copy", [shutil.copy, shutil.copy2])
def test_a_study_copied_elsewhere_keeps_its_results(toy, tmp_path, copy):
    toy.run("--analyses", "lags")
    toy.run("--analyses", "lags", level="group")
    before = toy.totals()
    toy.data, toy.out = (
        shutil.copytree(folder, tmp_path / "elsewhere" / folder.name, copy_function=copy)
        for folder in (toy.data, toy.out)
    )
    assert "out of date" not in toy.run().log
    assert toy.totals() == before and before["group_lags"] == 66
    assert (toy.out / "group.html").exists()
    assert "out of date" not in toy.run("--analyses", "lags", level="group").log
    assert toy.totals() == before


def _group_overtaken(words, rerun, main=toy_study.main):
    """The group level, with `rerun` between its planning and its steps."""
    from pfmap.bids_app.execution import run

    execute = run.execute

    def later(*arguments, **keywords):
        rerun()
        return execute(*arguments, **keywords)

    run.execute = later
    raise SystemExit(main(words))


def test_a_group_level_during_which_a_person_is_rerun_asks_to_be_run_again(toy, tmp_path):
    toy.run()
    toy.run(level="group")
    toy.write("01", 2, 5)
    people, group = (
        [str(toy.data), str(toy.out), level, "-w", str(toy.work)]
        for level in ("participant", "group")
    )
    script = "from tests.bids_app.execution.toy import main; import sys; main(sys.argv[1:])"
    rerun = partial(subprocess.check_call, [sys.executable, "-c", script, *people], cwd=ROOT)
    process = multiprocessing.get_context("forkserver").Process(
        target=_group_overtaken, args=(group, rerun)
    )
    process.start()
    process.join(240)
    assert toy.totals() == {"sub-01_subnetworks": 7, "sub-02_subnetworks": 30}
    page = (toy.out / "group.html").read_text()
    assert process.exitcode == 2 and "Run the group level again" in page
    assert "Not run: subnetworks.</b> Reason: the earlier results are out of date" in page
    toy.run(level="group")
    assert toy.totals()["group_subnetworks"] == 37


def test_files_on_an_inner_inputnode_count_as_read(tmp_path):
    inner, outer, node = Workflow("inner"), Workflow("outer"), ports("inputnode", "a", "b", "unset")
    node.inputs.a, node.inputs.b = tmp_path / "a", [BoldVolume(tmp_path / "b", "T1w")]
    inner.add_nodes([node])
    outer.add_nodes([inner])
    assert planning._files_read(Stage(outer)) == [tmp_path / "a", tmp_path / "b"]


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """Two people's results from the first release, whose records state no method."""
    return restore(1, tmp_path_factory.mktemp("released"))


@pytest.fixture
def out(released, tmp_path):
    return shutil.copytree(released, tmp_path / "out")


def edit(out, key, **entries):
    path = out / key[:6] / "logs" / f"{key}.json"
    path.write_text(json.dumps({**json.loads(path.read_text()), **entries}))


def plan(out, *flags):
    for name in ("sub-01", "sub-02"):
        (out.parent / "data" / name).mkdir(parents=True, exist_ok=True)
    words = [out.parent / "data", out, "group", "--config", out / "code/pfmap.toml", *flags]
    (made,) = planning.plan_group(Study(make_request(parse_command(list(map(str, words))))), 1)
    return {name: provenance for name, (_, provenance) in made.stages.items()}


def test_people_who_all_have_an_earlier_method_are_pooled(out, monkeypatch):
    monkeypatch.setitem(registry.METHODS, "networks", 2)
    networks = plan(out, "--analyses", "networks")["networks"]
    assert networks.method == 2
    assert networks.upstream_methods == {"rest": 1, "subnetworks": 1, "networks": 1}


@pytest.mark.parametrize(("new", "old"), [("01", "02"), ("02", "01")])
def test_two_methods_are_refused_even_where_only_agreement_reads_them(out, monkeypatch, new, old):
    monkeypatch.setitem(registry.METHODS, "clusters", 2)
    edit(out, f"sub-{new}_clusters", MethodVersion=2)
    with pytest.raises(InputError, match=f"with --participant-label {old} --analyses clusters,"):
        plan(out, "--analyses", "tracts")
    assert "agreement" in plan(out, "--analyses", "tracts", "--participant-label", new)


def test_a_persons_own_results_must_share_their_methods(out, monkeypatch):
    monkeypatch.setitem(registry.METHODS, "subnetworks", 2)
    edit(out, "sub-01_subnetworks", MethodVersion=2)
    flags = "--participant-label 01 --analyses annotation lags networks reliability tasks,"
    with pytest.raises(InputError, match=flags):
        plan(out, "--participant-label", "01")


@pytest.mark.parametrize(
    "entries",
    [
        {"MethodVersion": 99},
        {"MethodVersionsUpstream": {"rest": 99}},
        {"MethodVersionsUpstream": {"unheard": 1}},
    ],
)
def test_a_later_method_is_refused(out, entries):
    edit(out, "sub-01_lags", **entries)
    with pytest.raises(InputError, match="Upgrade pfmap"):
        plan(out, "--participant-label", "01")


def test_a_method_that_is_no_number_is_a_damaged_record(out):
    edit(out, "sub-01_lags", MethodVersion=None)
    with pytest.raises(InputError, match="damaged"):
        stored_results(out)


def result(root, subject, session=None, method=1, **settings):
    scope, graph = Scope(subject, session), {"graph": {"trials": 1, **settings}}
    return StoredResult(root, scope, "subnetworks", (), graph, "", {}, method=method)


def test_sessions_mapped_by_two_methods_are_refused(tmp_path, monkeypatch):
    monkeypatch.setitem(registry.METHODS, "subnetworks", 2)
    with pytest.raises(
        InputError, match=r"01 --analyses subnetworks --per-session --session-label a,"
    ):
        pooling.require_same_methods([result(tmp_path, "01", "a"), result(tmp_path, "01", "b", 2)])


@dataclass(frozen=True)
class Later:
    search: str = setting("cores", "A new default.", earlier="single")
    sizes: tuple[int, ...] = setting((1, 2), "What was a constant.")


@pytest.mark.parametrize("order", [1, -1])
def test_a_record_without_a_setting_had_the_earlier_behaviour(tmp_path, monkeypatch, order):
    def pair(**settings):
        return [result(tmp_path, "01"), result(tmp_path, "02", **settings)][::order]

    monkeypatch.setattr(pooling, "all_options", lambda: list(section_options("graph", Later)))
    monkeypatch.setattr(pooling, "unrecorded_settings", pooling.unrecorded_settings.__wrapped__)
    for check in (pooling.require_same_settings, pooling.require_same_methods):
        check(pair(search="single", sizes=[1, 2]))
        with pytest.raises(InputError, match="other's --graph-search") as caught:
            check(pair(search="cores"))
        assert "--graph-search single" in str(caught.value)
    for settings in ({"sizes": [3]}, {"unheard": 1}):
        with pytest.raises(InputError, match=f"other's --graph-{next(iter(settings))}"):
            pooling.require_same_settings(pair(**settings))
    pooling.require_same_settings(pair(sizes=[3]), ignore=["graph.sizes"])
