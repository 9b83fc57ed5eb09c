"""Settings of the networks section."""

from dataclasses import dataclass
from pathlib import Path

from pfmap.core.settings.declare import setting


@dataclass(frozen=True)
class NetworksSettings:
    """Naming networks and subnetworks, and comparing them across people."""

    template: str = setting(
        "power2011",
        "Group networks to take names from: power2011, yeo7, yeo17, washu (after pfmap-fetch), or "
        "an fsLR label file (CIFTI, or the left one of two GIFTI files).",
    )
    min_jaccard: float = setting(
        0.1, "Least cortical overlap at which a network takes a community.", minimum=0, maximum=1
    )
    fragment_guard: float = setting(
        0.5,
        "A network may take a community only if it holds at least this share as much of it as "
        "the network that holds most. 0 gives the papers' rule.",
        minimum=0,
        maximum=1,
    )
    overrides: Path | None = setting(
        None, "Table that overrules names, with columns participant_id, map, community and name."
    )
    priors: tuple[Path, ...] = setting(
        (),
        "Probability maps from the group level (*_probseg.dscalar.nii) to name from. seg-striatal "
        "and seg-cinguloopercular replace the built-in rules; seg-matched adds a map.",
    )
    min_score: float = setting(
        0.35, "A community that fits no prior this well stays unmatched.", minimum=0, maximum=1
    )
    min_margin: float = setting(
        0.02,
        "A community whose best score leads the runner-up by less stays unmatched.",
        minimum=0,
        maximum=1,
    )
    min_striatal_voxels: int = setting(
        3, "Fewest striatal voxels in a corticostriatal subnetwork.", minimum=1
    )
    parent_share: float = setting(
        0.5,
        "A cingulo-opercular subnetwork has more than this share of its cortex in that network.",
        minimum=0,
        maximum=1,
    )
    landmark_sigma: float = setting(
        6.0, "How a rule's cortical landmarks fade with distance.", unit="mm", minimum=0
    )
    zone_sigma: float = setting(
        4.0, "How a rule's striatal zones fade with distance.", unit="mm", minimum=0
    )
    integration_ratio: float = setting(
        2 / 3,
        "A voxel is integrative if its second subnetwork is at least this share as strong as its "
        "first.",
        minimum=0,
        maximum=1,
    )
    group_jaccard: float = setting(
        0.1,
        "Group level: least mean overlap at which communities match without priors.",
        minimum=0.001,
        maximum=1,
    )
    group_share: float = setting(
        2 / 3,
        "Group level: keep the matched communities that this share of people have.",
        minimum=0,
        maximum=1,
    )
    group_alpha: float = setting(
        0.05, "Group level: false discovery rate of the tests.", minimum=0, maximum=1
    )
