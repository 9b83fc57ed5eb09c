"""Nipype traits, made from type annotations and from the declarations of settings."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, get_args, get_origin

from nipype.interfaces.base import Directory, File, InputMultiObject, TraitedSpec, isdefined, traits
from nipype.interfaces.base.traits_extension import BasePath

from pfmap.core.settings.declare import Option, section_options
from pfmap.interfaces.hashing import fingerprint

_SCALARS = {bool: traits.Bool, int: traits.Int, float: traits.Float, str: traits.Str}


class Inputs(TraitedSpec):  # type: ignore[misc]
    """The base of every input spec."""

    # Results do not depend on it, so it must not invalidate them.
    num_threads = traits.Range(low=1, value=1, usedefault=True, nohash=True, desc="Most threads.")

    def values(self) -> dict[str, Any]:
        """The inputs that are set and bear on the result, as plain values; files as `Path`."""
        given = {name: value for name, value in self.trait_get().items() if isdefined(value)}
        return {
            name: _as_paths(value) if _holds_files(self.trait(name)) else value
            for name, value in sorted(given.items())
            if not self.trait(name).nohash
        }

    def sidecars(self) -> list[Path]:
        """The files that are read, if they exist, because they lie beside an input."""
        return []

    def get_hashval(self, hash_method: str | None = None) -> tuple[list[tuple[str, str]], str]:
        # Nipype's own hash would miss the files inside dataclasses, and the files' names.
        digests = [(name, fingerprint(value)) for name, value in self.values().items()]
        return digests, fingerprint([digests, self.sidecars()])


def _holds_files(trait: Any) -> bool:
    return isinstance(trait.trait_type, BasePath) or any(map(_holds_files, trait.inner_traits))


def _as_paths(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_as_paths(item) for item in value]
    return Path(value).absolute()


class FiniteRange(traits.BaseRange):  # type: ignore[misc]
    """A `Range` that lets neither NaN nor infinity pass."""

    def validate(self, owner: object, name: str, value: object) -> float:
        number: float = super().validate(owner, name, value)
        if not math.isfinite(number):
            self.error(owner, name, value)
        return number


class _PathTrait(traits.TraitType):  # type: ignore[misc]
    """A `Path`. The public interfaces give theirs as text, as Nipype's do."""

    info_text = "a path"

    def validate(self, owner: object, name: str, value: object) -> Path:
        if not isinstance(value, str | Path):
            self.error(owner, name, value)
        return Path(str(value))


def annotation_trait(hint: Any, **metadata: object) -> Any:
    """The trait that accepts what the type annotation `hint` does."""
    kind, members = get_origin(hint) or hint, get_args(hint)
    if kind is UnionType:
        options = (None if each is NoneType else annotation_trait(each) for each in members)
        return traits.Union(*options, **metadata)
    if kind in (list, Sequence) and members:
        return traits.CList(annotation_trait(members[0]), **metadata)
    if kind in (dict, Mapping) and members:
        return traits.Dict(*map(annotation_trait, members), **metadata)
    if kind is Path:
        return _PathTrait(**metadata)
    if kind in _SCALARS:
        return _SCALARS[kind](**metadata)
    if kind in (object, Any):
        raise TypeError("A step's inputs and outputs need types of their own.")
    return traits.Instance(kind, allow_none=False, **metadata)


def make_spec(name: str, base: type, members: Mapping[str, object]) -> type:
    """A spec class with these traits."""
    spec: type = type(TraitedSpec)(name, (base,), dict(members))
    return spec


def settings_spec(section: type, *names: str) -> type:
    """A base for input specs: these settings as traits, with their help, limits and defaults."""
    options = {option.name: option for option in section_options("", section)}
    members = {name: _setting_trait(options[name]) for name in names}
    return make_spec(section.__name__, Inputs, members)


def _setting_trait(option: Option) -> Any:
    metadata: dict[str, Any] = {"desc": option.description}
    if option.default not in (None, ()):
        default = option.default if option.count == 1 else list(option.default)
        metadata |= {"usedefault": True, "default_value": default}
    if option.count == 1:
        return _value_trait(option, **metadata)
    each, default = _value_trait(option), metadata.pop("default_value", None)
    if option.count:
        return traits.CList(each, default, minlen=option.count, maxlen=option.count, **metadata)
    return InputMultiObject(each, default, **metadata)


def _value_trait(option: Option, default_value: object = None, **metadata: object) -> Any:
    if option.kind is Path:
        return (Directory if option.name.endswith("_dir") else File)(exists=True, **metadata)
    if option.choices:
        return traits.Enum(default_value or option.choices[0], option.choices, **metadata)
    if option.kind in (int, float) and option.range != (None, None):
        low, high = (None if end is None else option.kind(end) for end in option.range)
        return FiniteRange(low, high, default_value, **metadata)
    default = () if default_value is None else (default_value,)
    return _SCALARS[option.kind](*default, **metadata)
