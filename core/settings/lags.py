"""Settings of the time-delay analysis."""

from dataclasses import dataclass

from pfmap.core.settings.declare import setting


@dataclass(frozen=True)
class LagsSettings:
    """Time delays."""

    networks: tuple[str, ...] = setting(
        ("Cingulo-opercular", "Hand", "SCAN"),
        "Networks whose vertices are timed against each other, where the map has them.",
    )
    subnetworks: str = setting(
        "auto",
        "Subnetworks that are timed with them. `auto` is `custom` with --connectivity-labels, "
        "else `cinguloopercular`.",
        choices=("auto", "cinguloopercular", "striatal", "custom", "none"),
    )
    limit: float = setting(
        4.0, "Longer delays count as missing.", unit="s", minimum=0.1, maximum=60
    )
    shifts: int = setting(
        3,
        "Frames to shift each way; raised where that does not reach the limit.",
        minimum=1,
        maximum=100,
    )
    frames: str = setting(
        "events", "Use the frames around large events, or all.", choices=("events", "all")
    )
    event_network: str = setting("Cingulo-opercular", "The network in which events are sought.")
    event_height: float = setting(5.0, "Signal that a vertex must exceed.", unit="SD", minimum=0)
    event_percent: float = setting(
        0.1, "Vertices that must exceed it at once.", unit="%", minimum=0, maximum=100
    )
    event_window: float = setting(6.0, "Time used on each side of an event.", unit="s", minimum=0)
    min_events: int = setting(
        20, "With fewer separate stretches around events, all frames are used.", minimum=1
    )
