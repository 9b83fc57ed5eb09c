"""Settings of the reliability section."""

from dataclasses import dataclass

from pfmap.core.settings.declare import setting


@dataclass(frozen=True)
class ReliabilitySettings:
    """Mapping subsamples of a person's data again."""

    minutes: tuple[float, ...] = setting(
        (5.0, 10.0, 20.0, 30.0, 40.0, 50.0, 60.0, 70.0, 80.0, 90.0, 100.0),
        "Lengths of the subsamples. Those that the data cannot supply are left out.",
        unit="min",
        minimum=0.5,
    )
    draws: int = setting(10, "Subsamples of each length.", minimum=1, maximum=1000)
    trials: int | None = setting(
        None, "Infomap trials for each subsample; by default, as for the full data.", minimum=1
    )
