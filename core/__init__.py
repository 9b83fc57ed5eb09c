"""The science of pfmap, without Nipype.

The names in `__all__` are public and stay compatible from release to release. Every module below
this package is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pfmap.core.api import map_subnetworks, read_cifti, write_parcellation
    from pfmap.core.errors import InputError
    from pfmap.core.grayordinates import Grayordinates
    from pfmap.core.parcellation import Parcellation

__all__ = [
    "Grayordinates",
    "InputError",
    "Parcellation",
    "map_subnetworks",
    "read_cifti",
    "write_parcellation",
]

# Imported on first use, because `pfmap --help` passes through this package.
_MODULES = {
    "Grayordinates": "grayordinates",
    "InputError": "errors",
    "Parcellation": "parcellation",
    "map_subnetworks": "api",
    "read_cifti": "api",
    "write_parcellation": "api",
}


def __dir__() -> list[str]:
    return list(__all__)


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
