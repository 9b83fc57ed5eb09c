"""The bases of every interface."""

import inspect
import logging
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar, get_type_hints

from nipype.interfaces.base import SimpleInterface, TraitedSpec

from pfmap.core.blas import one_blas_thread
from pfmap.core.io.bids_names import sibling
from pfmap.core.io.work_files import save
from pfmap.core.outputs.derivatives import Derivatives
from pfmap.core.progress import working_on
from pfmap.core.scope import Scope
from pfmap.interfaces.failure import noting_failure
from pfmap.interfaces.hashing import files_in
from pfmap.interfaces.specs import Inputs, annotation_trait, make_spec
from pfmap.interfaces.usage import measuring

S = TypeVar("S")


class Interface(SimpleInterface):  # type: ignore[misc]
    """The base of the public interfaces, which write out their specs; `input_spec` is an `Inputs`.

    `produce` reads `given`, writes into `folder`, and returns the outputs.
    """

    # What it declares: memory at its peak, and processor time over all threads.
    gb = minutes = 0.0
    # What the command's log calls it; empty in anyone else's workflow.
    label = ""
    folder: Path

    def produce(self) -> Mapping[str, object]:
        """Do the work."""
        raise NotImplementedError

    @property
    def threads(self) -> int:
        """The most that it may use."""
        return int(self.inputs.num_threads)

    @property
    def given(self) -> dict[str, Any]:
        """The inputs that are set, with files as `Path`."""
        values: dict[str, Any] = self.inputs.values()
        return values

    def given_files(self) -> set[Path]:
        """The files among the inputs that are known before anything runs."""
        return set(files_in(self.given))

    def settings(self, section: type[S]) -> S:
        """A section of settings, from the inputs of the same names and otherwise its defaults."""
        given, names = self.given, {item.name for item in fields(section)}  # type: ignore[arg-type]
        chosen = {name: given[name] for name in names & set(given)}
        return section(**{k: tuple(v) if isinstance(v, list) else v for k, v in chosen.items()})

    def use_settings(self, settings: object) -> None:
        """Set the inputs that have the names of these settings or keys, but for those of None."""
        names = set(self.inputs.copyable_trait_names())
        values = (settings if isinstance(settings, dict) else vars(settings)).items()
        self.inputs.trait_set(**{k: v for k, v in values if k in names and v is not None})

    def save(self, name: str, value: object) -> Path:
        """Keep `value` for inner steps, which open it with `core.io.work_files.load`."""
        return save(value, self.folder / f"{name}.joblib")

    def output(self, source: Path, ending: str) -> Path:
        """A name after that of `source`, so that several runs by hand can share a folder."""
        return self.folder / sibling(source, f"_{ending}").name

    def warn(self, warnings: Iterable[str]) -> None:
        """Log what the command would put in its report."""
        for warning in () if self.label else warnings:
            logging.getLogger("nipype.interface").warning("%s: %s", type(self).__name__, warning)

    def _run_interface(self, runtime: Any) -> Any:
        self.folder = Path(runtime.cwd)
        with one_blas_thread(), working_on(self.label):
            if not self.label:
                self._results.update(self.produce())
                return runtime
            usage = measuring(self.folder, self.label, self.threads, self.gb, self.minutes)
            with noting_failure(self.folder), usage:
                self._results.update(self.produce())
        return runtime


class Step(Interface):
    """An inner interface, whose typed traits follow from the annotations of `compute`.

    Its arguments are the inputs: plain values, paths and frozen dataclasses of those. It returns
    None, or a `TypedDict` of the outputs, in which large values are paths from `self.save`. Every
    step also has the output `staged`, the folder that `self.derivatives` writes to.
    """

    compute: Callable[..., Mapping[str, object] | None]

    def __init_subclass__(cls) -> None:
        hints = get_type_hints(cls.compute)
        _, *arguments = inspect.signature(cls.compute).parameters.values()
        inputs = {
            each.name: annotation_trait(
                hints[each.name], mandatory=each.default is each.empty or None
            )
            for each in arguments
        }
        returned = {**get_type_hints(hints["return"]), "staged": Path}
        outputs = {name: annotation_trait(hint) for name, hint in returned.items()}
        specs = (("input_spec", Inputs, inputs), ("output_spec", TraitedSpec, outputs))
        for name, base, members in specs:
            # Named as if nested in the class, which is where pickle will look.
            where = {"__module__": cls.__module__, "__qualname__": f"{cls.__qualname__}.{name}"}
            setattr(cls, name, make_spec(name, base, {**members, **where}))

    def derivatives(self, scope: Scope, datatype: str = "func") -> Derivatives:
        """The writer for what this step adds to the output folder and the report."""
        return Derivatives(self.folder / "staged", scope, datatype)

    def produce(self) -> Mapping[str, object]:
        (staged := self.folder / "staged").mkdir(exist_ok=True)
        return {**(self.compute(**self.given) or {}), "staged": staged}
