"""Settings of the task analysis."""

from dataclasses import dataclass

from pfmap.core.settings.declare import setting


@dataclass(frozen=True)
class TasksSettings:
    """Task activation."""

    names: tuple[str, ...] = setting((), "Tasks to model. Default: all that are not named rest*.")
    contrasts: tuple[str, ...] = setting(
        (),
        "Contrasts such as 'left - right' or 'hands = left + right > foot'. Each applies to the "
        "tasks that have its conditions. Default: each condition against baseline.",
    )
    column: str = setting("trial_type", "The column of events.tsv that names the conditions.")
    design: str = setting(
        "auto",
        "`block` convolves every condition with the canonical response; `mixed` gives brief "
        "events a finite impulse response; `auto` is mixed where brief events lie inside blocks.",
        choices=("auto", "block", "mixed"),
    )
    longest_event: float = setting(
        4.0, "In a mixed design, longer conditions are sustained blocks.", unit="s", minimum=0
    )
    fir_length: float = setting(
        17.6, "Time modelled after each event of a mixed design.", unit="s", minimum=4, maximum=60
    )
    sustained: str = setting(
        "canonical", "Shape of a mixed design's blocks.", choices=("canonical", "square")
    )
    confounds: tuple[str, ...] = setting(
        (), "Columns of the confounds table to model beside each run's level and slope."
    )
    min_repeats: int = setting(
        3,
        "Sessions needed for a t-test across them. With fewer, runs are the repeats; with fewer "
        "runs too, z comes from the noise within runs.",
        minimum=2,
    )
