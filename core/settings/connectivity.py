"""Settings of the subnetworks to characterise, and of their connectivity."""

from dataclasses import dataclass
from pathlib import Path

from pfmap.core.settings.declare import setting


@dataclass(frozen=True)
class ConnectivitySettings:
    """Connectivity of named subnetworks."""

    labels: Path | None = setting(
        None,
        "Your own subnetworks, as a CIFTI dlabel file. They are characterised as the map `custom`, "
        "beside the cingulo-opercular and striatal ones. `{subject}` in the path stands for the "
        "participant's label.",
    )
    min_area: float = setting(
        20.0, "Patches larger than this are the nodes of the spring graph.", unit="mm²", minimum=0
    )
    density: float = setting(
        15.0, "Share of pairs that the spring graph joins.", unit="%", minimum=0.1, maximum=100
    )
    density_step: float = setting(
        5.0,
        "The density rises by this much until every network is attached.",
        unit="%",
        minimum=0.1,
        maximum=100,
    )
    closest: int = setting(
        3,
        "The spring graph shows this many of each subnetwork's most strongly connected networks.",
        minimum=0,
    )
