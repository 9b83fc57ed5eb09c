"""Nipype interfaces, which take and give standard files.

The names in `__all__` are public and stay compatible from release to release. Every module below
this package is internal.
"""

from typing import TYPE_CHECKING

from pfmap.core.lazy import lazy_names

if TYPE_CHECKING:
    from pfmap.interfaces.rest.denoising import Denoise
    from pfmap.interfaces.rest.sampling import SampleSurface
    from pfmap.interfaces.subnetworks import Correlate, Infomap
    from pfmap.interfaces.tracts.parcellate import ParcellateTracts
    from pfmap.interfaces.tracts.track import Track

__all__ = ["Correlate", "Denoise", "Infomap", "ParcellateTracts", "SampleSurface", "Track"]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "Correlate": "subnetworks",
        "Denoise": "rest.denoising",
        "Infomap": "subnetworks",
        "ParcellateTracts": "tracts.parcellate",
        "SampleSurface": "rest.sampling",
        "Track": "tracts.track",
    },
)
