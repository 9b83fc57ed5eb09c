"""The science of pfmap, without Nipype.

The names in `__all__` are public and stay compatible from release to release. Every module below
this package is internal.
"""

from typing import TYPE_CHECKING

from pfmap.core.lazy import lazy_names

if TYPE_CHECKING:
    from pfmap.core.api import denoise_series, map_subnetworks, read_cifti, write_parcellation
    from pfmap.core.errors import InputError
    from pfmap.core.grayordinates import Grayordinates
    from pfmap.core.parcellation import Parcellation

__all__ = [
    "Grayordinates",
    "InputError",
    "Parcellation",
    "denoise_series",
    "map_subnetworks",
    "read_cifti",
    "write_parcellation",
]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "Grayordinates": "grayordinates",
        "InputError": "errors",
        "Parcellation": "parcellation",
        "denoise_series": "api",
        "map_subnetworks": "api",
        "read_cifti": "api",
        "write_parcellation": "api",
    },
)
