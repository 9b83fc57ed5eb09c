"""Which analyses exist. Each is the `ANALYSIS` of the module with its name."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pfmap.bids_app.analyses.base import Analysis

DEFAULT = ("subnetworks", "networks", "clusters", "tracts")
ON_REQUEST = ("reliability", "lags", "tasks", "annotation")
# Stages without a name on the command line, which run with another.
COMPANIONS = {"networks": ("connectivity",)}
# Group stages that run whenever there is something for them to do.
GROUP_ALWAYS = ("cohort", "agreement", "fingerprints")


def load_analysis(name: str) -> "Analysis":
    """Import one analysis, and so its libraries, only when it is used."""
    analysis: Analysis = import_module(f"pfmap.bids_app.analyses.{name}").ANALYSIS
    return analysis
