"""The order and the company in which steps run on this machine."""

import re
from dataclasses import replace
from pathlib import Path

import pytest
from nipype import Workflow
from nipype.pipeline import plugins

from pfmap.bids_app.execution.local import MultiProc
from pfmap.bids_app.execution.resources import Budget
from pfmap.bids_app.execution.schedulers import SCHEDULERS
from pfmap.bids_app.execution.work import Work, expand
from pfmap.bids_app.plugin_options import Execution
from pfmap.core.scope import Scope
from pfmap.workflows.costs.base import Cost
from pfmap.workflows.nodes import step_node
from tests.bids_app.execution.toy import Read, wait_for

LOCAL = Execution()


class Recording(MultiProc):
    """Starts no process: the oldest step ends whenever the plugin would wait."""

    def __init__(self, execution):
        super().__init__(execution, Budget(4, 8.0))
        self.running, self.rounds, self.largest_batch = [], [], 0

    def _submit_job(self, node, updatehash=False):
        self._tasks[node.name] = self.running.append(node.name)
        self.largest_batch = max(self.largest_batch, len(self.procs))
        return node.name

    def _is_pending(self, taskid):
        return taskid in self.running

    def _wait(self):
        self.rounds.append("".join(self.running))
        self.running.pop(0)

    def _outcome(self, taskid):
        return None


@pytest.fixture
def schedule(tmp_path, monkeypatch):
    """Run people, each given as the (threads, GB) of its steps by their names."""
    monkeypatch.setattr(Work, "finish", lambda work: None)

    def run(execution, *people):
        works = []
        for number, needs in enumerate(people):
            workflow = Workflow(f"sub_{number}")
            for name, (threads, gb) in needs.items():
                workflow.add_nodes([step_node(Read(), name, Cost(gb=gb - 0.4, threads=threads))])
            works.append(expand(Scope(str(number)), workflow, tmp_path, tmp_path))
        (plugin := Recording(execution)).run_scopes(works)
        return plugin

    return run


@pytest.mark.parametrize("name", ["MultiProc", "SLURM", "SGE", "PBS", "LSF"])
def test_each_plugin_is_nipypes(name):
    assert issubclass(SCHEDULERS.get(name, MultiProc), getattr(plugins, f"{name}Plugin"))


@pytest.mark.parametrize(
    ("running", "threads", "gb", "fits"),
    [(2, 2, 2.0, True), (2, 3, 2.0, False), (2, 2, 2.1, False), (0, 9, 9.0, True)],
)
def test_steps_start_only_within_the_budget(schedule, running, threads, gb, fits):
    needs = {**dict.fromkeys("ab"[:running], (1, 3.0)), "n": (threads, gb)}
    assert ("n" in schedule(LOCAL, needs).rounds[0]) == fits
    assert schedule(Execution("Linear"), needs).rounds == list(needs)


def test_the_next_person_takes_each_free_core_and_the_batch_stays_small(schedule):
    plugin = schedule(LOCAL, *({name: (1, 1.0)} for name in "abcdefg"))
    assert plugin.rounds == ["abcd", "bcde", "cdef", "defg", "efg", "fg", "g"]
    assert plugin.largest_batch == 4


def test_max_jobs_and_scheduler_take_effect(schedule):
    needs = {"a": (1, 3.0), "b": (1, 2.0), "c": (1, 1.0)}
    two = replace(LOCAL, max_jobs=2)
    assert schedule(two, needs).rounds == ["ab", "bc", "c"]
    assert schedule(replace(two, scheduler="mem_thread"), needs).rounds == ["cb", "ba", "a"]


def test_a_report_is_written_while_another_person_is_at_work(toy):
    # Room for both, as each person takes up to eight threads.
    run = toy.start("--nprocs", 16, "--mem-gb", 9, TOY_FAULT="wait:01")
    wait_for((toy.out / "sub-02.html").exists)
    assert run.process.is_alive() and toy.totals() == {"sub-02_subnetworks": 30}


def test_raise_insufficient_takes_effect(toy):
    toy.run(*toy.plugin("MultiProc", memory_gb=0.5, raise_insufficient=False))
    assert toy.totals() == {"sub-01_subnetworks": 3, "sub-02_subnetworks": 30}


def test_mp_context_takes_effect(toy):
    options = ("--participant-label", "02", *toy.plugin("MultiProc", mp_context="spawn"))
    run = toy.start(*options, TOY_FAULT="wait:02")
    step = wait_for(lambda: re.search(r"waiting in (\d+)\n", run.log))[1]
    assert "spawn_main" in Path(f"/proc/{step}/cmdline").read_text()
    assert "nipype" not in run.log
