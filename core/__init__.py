"""The science of pfmap, without Nipype.

The names in `__all__` are public and stay compatible from release to release. Every module below
this package is internal.
"""

from typing import TYPE_CHECKING

from pfmap.core.lazy import lazy_names

if TYPE_CHECKING:
    from pfmap.core.api.denoising import denoise_series
    from pfmap.core.api.files import read_cifti, write_parcellation
    from pfmap.core.api.networks import name_networks
    from pfmap.core.api.subnetworks import map_subnetworks
    from pfmap.core.errors import InputError
    from pfmap.core.grayordinates import Grayordinates
    from pfmap.core.parcellation import Parcellation

__all__ = [
    "Grayordinates",
    "InputError",
    "Parcellation",
    "denoise_series",
    "map_subnetworks",
    "name_networks",
    "read_cifti",
    "write_parcellation",
]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "Grayordinates": "grayordinates",
        "InputError": "errors",
        "Parcellation": "parcellation",
        "denoise_series": "api.denoising",
        "map_subnetworks": "api.subnetworks",
        "name_networks": "api.networks",
        "read_cifti": "api.files",
        "write_parcellation": "api.files",
    },
)
