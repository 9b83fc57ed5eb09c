"""Dense series that say, in their CIFTI metadata, what the next step must know of them.

A sidecar would not do: Nipype deletes the files that are not a node's outputs.
"""

import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from pfmap.core.arrays import Floats
from pfmap.core.grayordinates import Grayordinates
from pfmap.core.io.cifti import Cifti, open_cifti, series_image
from pfmap.core.io.reading import reading

_KEY = "pfmap"


@dataclass(frozen=True)
class History:
    """What has been done to a series. The defaults stand for another program's.

    run: its name in messages. tr: s. denoised: by any program. centred: by ours, which leaves
        no mean. joined: it is standardised runs, end to end.
    in_t1w: the voxels lie in the person's own space, and not in a template's.
    from_mni_volume: the template's surfaces that it lies on had to include white and pial.
    warnings: from its sampling.
    """

    run: str = ""
    tr: float | None = None
    denoised: bool = False
    centred: bool = False
    joined: bool = False
    in_t1w: bool = False
    from_mni_volume: bool = False
    warnings: tuple[str, ...] = ()


def write_series(path: Path, nodes: Grayordinates, values: Floats, history: History) -> Path:
    """Write (nodes, frames) values as a dtseries."""
    assert history.tr is not None
    series_image(nodes, values, history.tr, **{_KEY: json.dumps(asdict(history))}).to_filename(path)
    return path


def read_history(series: Cifti) -> History:
    """What `write_series` was given."""
    with reading(series.path, "a dense series"):
        stored = json.loads(series.metadata.get(_KEY, "{}"))
        known = {key: stored[key] for key in vars(History()) if key in stored}
        return replace(History(**known), warnings=tuple(known.get("warnings", ())))


@dataclass(frozen=True)
class StoredValues:
    """Stands for a dtseries in a work file, and comes out of it as the mapped values."""

    path: Path

    def __reduce__(self) -> tuple[Any, ...]:
        return _mapped, (self.path,)


def _mapped(path: Path) -> Floats:
    return open_cifti(path).map()
