"""Simulated BOLD runs."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pfmap.core.arrays import Floats
from pfmap.core.simulate.mixing import Mixing
from pfmap.core.simulate.nuisance import Nuisance, simulate_nuisance
from pfmap.core.simulate.person import Person
from pfmap.core.simulate.random import band_signals, delay, stream

_NEURAL_BAND = (0.008, 0.09)


@dataclass(frozen=True, eq=False)
class Run:
    """What happened in one run. It is small: `series` computes the measurements when asked.

    entities: BIDS `ses`, `task` and `run`, as far as the run has them. tr: seconds.
    neural: (subnetworks, frames) planted signals, in the order of the truth's table.
    """

    person: Person
    entities: Mapping[str, str]
    tr: float
    neural: Floats
    nuisance: Nuisance

    @property
    def label(self) -> str:
        """The run's part of a file name, such as `ses-01_task-rest_run-2`."""
        return "_".join(f"{key}-{value}" for key, value in self.entities.items())

    @property
    def sources(self) -> Floats:
        """(sources, frames) everything that points have in common, as a `Mixing` takes it."""
        return np.vstack([self.neural, self.nuisance.sources])

    def series(self) -> Floats:
        """(nodes, frames) float32 on the person's grayordinates, before any denoising."""
        return self.measure(self.person.grey, "grayordinates")

    def measure(self, points: Mixing, name: str) -> Floats:
        """(points, frames) float32. The noise is the same whenever `name` is."""
        return points.render(self.sources, stream(self.person.seed, self.label, name))


def simulate_run(
    person: Person,
    *,
    session: str | None = None,
    task: str = "rest",
    run: int | None = 1,
    frames: int = 300,
    tr: float = 2.0,
    spike_rate: float = 0.015,
    non_steady: int = 2,
    lags: Mapping[str, float] | None = None,
    evoked: Mapping[str, Floats] | None = None,
) -> Run:
    """Simulate one run; its session, task and number seed it, with the person.

    spike_rate: share of frames with a jerk of the head. non_steady: bright frames at the start.
    evoked: (frames,) responses to add, by name of subnetwork or network, in SDs of the
        spontaneous signal.
    lags: seconds by which a subnetwork or network is late, in all that it does.
    """
    named = {"ses": session, "task": task, "run": run}
    entities = {key: str(value) for key, value in named.items() if value is not None}
    rng = stream(person.seed, *entities, *entities.values())
    parents, shared = person.parents, person.levels.shared
    own, common = np.split(band_signals(2 * len(parents), frames, tr, _NEURAL_BAND, rng), 2)
    neural = np.sqrt(1 - shared) * own + np.sqrt(shared) * common[parents]
    for name, response in (evoked or {}).items():
        neural += np.outer(_called(person, name), response)
    if lags:
        seconds = np.sum([_called(person, name) * lag for name, lag in lags.items()], axis=0)
        neural = delay(neural, seconds, tr)
    nuisance = simulate_nuisance(frames, tr, spike_rate=spike_rate, non_steady=non_steady, rng=rng)
    return Run(person, entities, tr, neural, nuisance)


def simulate_rest(
    person: Person,
    *,
    sessions: int = 0,
    runs: int = 2,
    frames: int = 300,
    tr: float = 2.0,
    lags: Mapping[str, float] | None = None,
) -> list[Run]:
    """`runs` rest runs in each of `sessions` sessions; with 0, names carry no session."""
    labels: list[str | None] = [f"{number + 1:02}" for number in range(sessions)]
    return [
        simulate_run(person, session=session, run=number + 1, frames=frames, tr=tr, lags=lags)
        for session in labels or [None]
        for number in range(runs)
    ]


def _called(person: Person, name: str) -> Floats:
    """1 for the subnetwork called `name`, else for all those of the network called so."""
    table = person.truth.table
    for column in ("name", "network"):
        if column in table and (table[column] == name).any():
            return np.asarray(table[column] == name, np.float64)
    raise ValueError(f"This person has no subnetwork or network called {name}.")
