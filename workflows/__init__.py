"""Builders of Nipype workflows, each with an `inputnode` and an `outputnode`.

The names in `__all__` are public and stay compatible from release to release. Every module below
this package is internal.
"""

from typing import TYPE_CHECKING

from pfmap.core.lazy import lazy_names

if TYPE_CHECKING:
    from pfmap.workflows.rest import init_rest_wf
    from pfmap.workflows.subnetworks import init_subnetworks_wf
    from pfmap.workflows.tracts import init_tracts_wf

__all__ = ["init_rest_wf", "init_subnetworks_wf", "init_tracts_wf"]

__getattr__, __dir__ = lazy_names(
    __name__,
    {"init_rest_wf": "rest", "init_subnetworks_wf": "subnetworks", "init_tracts_wf": "tracts"},
)
