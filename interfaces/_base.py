"""The base of every interface."""

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from threadpoolctl import threadpool_limits

from pfmap.core._owner import Owner
from pfmap.core._progress import working_on
from pfmap.core.formats._derivatives import Derivatives
from pfmap.core.formats._work import save
from pfmap.interfaces._failure import noting_failure
from pfmap.interfaces._nipype import SimpleInterface, TraitedSpec, isdefined, traits
from pfmap.interfaces._usage import measuring


def fingerprint(value: object) -> str:
    """A digest that changes with any value, and with any file's path, size or time."""
    return hashlib.sha256(repr(_identity(value)).encode()).hexdigest()[:32]


def _identity(value: object) -> object:
    if is_dataclass(value):
        names = [item.name for item in fields(value) if item.compare]
        return [(name, _identity(getattr(value, name))) for name in names]
    if isinstance(value, Mapping):
        return [(key, _identity(item)) for key, item in value.items()]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, list | tuple):
        return [_identity(item) for item in value]
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype.str, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, Path):
        files = sorted(value.iterdir()) if value.is_dir() else [value]
        stats = [(file.name, file.stat()) for file in files if file.is_file()]
        return str(value), [(name, stat.st_size, stat.st_mtime_ns) for name, stat in stats]
    if value is None or isinstance(value, str | int | float | np.generic):
        return value
    raise TypeError(f"A {type(value).__name__} cannot be an input; pass it as a work file.")


def _parts(value: object) -> Iterator[object]:
    yield value
    if is_dataclass(value):
        value = [getattr(value, item.name) for item in fields(value) if item.compare]
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        for item in value:
            yield from _parts(item)


class _Inputs(TraitedSpec):  # type: ignore[misc]
    def get_hashval(self, hash_method: str | None = None) -> tuple[list[tuple[str, str]], str]:
        # Nipype's own hash would miss files inside dataclasses, and times under a second.
        given = sorted(self.trait_get().items())
        digests = [(name, fingerprint(value)) for name, value in given if isdefined(value)]
        return digests, fingerprint(digests)


class Step(SimpleInterface):  # type: ignore[misc]
    """An interface whose inputs are the arguments of its `compute` method.

    Inputs are plain values, paths and frozen dataclasses of those. `compute` returns the outputs
    named in `produces`, or nothing; large ones are paths from `self.save`. Every step also has the
    output `staged`, the folder that `self.derivatives` writes to.
    """

    produces: ClassVar[tuple[str, ...]] = ()
    compute: Callable[..., Mapping[str, object] | None]
    # Not an input: results do not depend on it, so it must not invalidate them.
    threads = 1
    # What it declares: memory at its peak, and processor time over all threads.
    gb = minutes = 0.0
    # What the log calls this step.
    label = ""
    folder: Path

    def __init_subclass__(cls) -> None:
        _, *arguments = inspect.signature(cls.compute).parameters.values()
        inputs = {a.name: traits.Any(mandatory=a.default is a.empty or None) for a in arguments}
        outputs = {name: traits.Any() for name in (*cls.produces, "staged")}
        specs = (("input_spec", _Inputs, inputs), ("output_spec", TraitedSpec, outputs))
        make_spec: Any = type(TraitedSpec)
        for name, base, members in specs:
            # Named as if nested in the class, which is where pickle will look.
            where = {"__module__": cls.__module__, "__qualname__": f"{cls.__qualname__}.{name}"}
            setattr(cls, name, make_spec(name, (base,), {**members, **where}))

    def given_files(self) -> set[Path]:
        """The files among the inputs that are known before anything runs."""
        return {part for part in _parts(self.inputs.trait_get()) if isinstance(part, Path)}

    def save(self, name: str, value: object) -> Path:
        """Keep `value` for later steps, which open it with `core.formats._work.load`."""
        return save(value, self.folder / f"{name}.joblib")

    def derivatives(self, owner: Owner, datatype: str = "func") -> Derivatives:
        """The writer for what this step adds to the output folder and the report."""
        return Derivatives(self.folder / "staged", owner, datatype)

    def _run_interface(self, runtime: Any) -> Any:
        self.folder = Path(runtime.cwd)
        (self.folder / "staged").mkdir(exist_ok=True)
        given = {name: v for name, v in self.inputs.trait_get().items() if isdefined(v)}
        if numba := sys.modules.get("numba"):
            numba.set_num_threads(min(self.threads, numba.config.NUMBA_NUM_THREADS))
        usage = measuring(self.folder, self.label, self.threads, self.gb, self.minutes)
        # One BLAS thread, because its sums depend on how it splits the work.
        with threadpool_limits(1), working_on(self.label), noting_failure(self.folder), usage:
            results = self.compute(**given) or {}
        if set(results) != set(self.produces):
            raise RuntimeError(f"{type(self).__name__} gave {list(results)}, not {self.produces}.")
        self._results.update(results, staged=self.folder / "staged")
        return runtime
