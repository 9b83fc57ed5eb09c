"""Task runs modelled on the two tasks of D'Andrea 2023."""

import numpy as np
import pandas as pd
from scipy import stats

from pfmap.core.arrays import Floats
from pfmap.core.simulate.person import Person
from pfmap.core.simulate.random import stream
from pfmap.core.simulate.run import Run, simulate_run

# The subnetwork that each condition drives.
DRIVEN = {
    "motor": {"hand": "Action", "tongue": "Feedback"},
    "mixed": {"sustained": "Decision", "noun": "Feedback", "verb": "Action"},
}
_COLUMNS = ["onset", "duration", "trial_type"]
_STEP = 0.05
_TR = 2.2  # s
_AMPLITUDE = 3.0  # peak response, in SDs of the spontaneous signal


def block_events(seconds: float, rng: np.random.Generator) -> pd.DataFrame:
    """Blocks of 15.4 s of `hand`, `tongue` and rest, shuffled in threes."""
    onsets = np.arange(10, seconds - 25, 15.4).round(1)
    names = np.concatenate([rng.permutation(["hand", "tongue", ""]) for _ in onsets[::3]])
    rows = [(onset, 15.4, str(name)) for onset, name in zip(onsets, names, strict=False) if name]
    return pd.DataFrame(rows, columns=_COLUMNS)


def mixed_events(seconds: float, rng: np.random.Generator) -> pd.DataFrame:
    """`sustained` blocks of 100 s, 44 s apart, that hold jittered `noun` and `verb` trials."""
    rows = []
    for start in np.arange(20, seconds - 110, 144.0):
        rows.append((start, 100.0, "sustained"))
        onsets = (start + np.cumsum(rng.uniform(2.2, 8.8, 45))).round(2)
        rows += [(t, 0.5, str(rng.choice(["noun", "verb"]))) for t in onsets[onsets < start + 99]]
    return pd.DataFrame(rows, columns=_COLUMNS)


def evoked_response(events: pd.DataFrame, times: Floats) -> Floats:
    """(frames,) the sum of double-gamma responses, scaled so that one event alone peaks at 1."""
    grid = np.arange(0, times[-1] + 200, _STEP)
    kernel = stats.gamma.pdf(grid[:640], 6) - stats.gamma.pdf(grid[:640], 16) / 6
    response = np.zeros(len(times))
    for onset, duration in zip(events["onset"], events["duration"], strict=True):
        single = np.convolve(np.ones(max(1, round(duration / _STEP))), kernel)
        delays = np.arange(len(single)) * _STEP
        response += np.interp(times - onset, delays, single / single.max(), left=0, right=0)
    return response


def simulate_task(
    person: Person, task: str, *, session: str | None = None, run: int = 1, frames: int = 200
) -> tuple[Run, pd.DataFrame]:
    """A run of the `motor` or the `mixed` task, and its events."""
    rng = stream(person.seed, "events", task, str(session), str(run))
    events = {"motor": block_events, "mixed": mixed_events}[task](frames * _TR, rng)
    times = np.arange(frames) * _TR
    evoked = {
        name: _AMPLITUDE * evoked_response(events[events["trial_type"] == condition], times)
        for condition, name in DRIVEN[task].items()
    }
    made = simulate_run(
        person, session=session, task=task, run=run, frames=frames, tr=_TR, evoked=evoked
    )
    return made, events
