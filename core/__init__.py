"""The science of pfmap, without Nipype.

The names in `__all__` are public and stay compatible from release to release. Every module below
this package is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pfmap.core._errors import InputError
    from pfmap.core._grayordinates import Grayordinates
    from pfmap.core._parcellation import Parcellation
    from pfmap.core.formats._notebook import read_cifti, write_parcellation
    from pfmap.core.graph._subnetworks import map_subnetworks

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
    "Grayordinates": "_grayordinates",
    "InputError": "_errors",
    "Parcellation": "_parcellation",
    "map_subnetworks": "graph._subnetworks",
    "read_cifti": "formats._notebook",
    "write_parcellation": "formats._notebook",
}


def __dir__() -> list[str]:
    return list(__all__)


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
