"""Which analyses exist. Imports nothing heavy, since `--help` lists them and their settings."""

from functools import cache
from importlib import import_module
from typing import Any, Literal, NamedTuple

from pfmap.core.settings.declare import Option, section_options
from pfmap.core.settings.sections import Settings


class Entry(NamedTuple):
    """One analysis, which is the `ANALYSIS` of the module with its name. Lists are of words.

    runs: by `default`, on `request`, when `needed` by another, or at every `group` level.
    method: its method version. Raise it when the same input and settings give other results.
    sections: its own settings; `lags` is the class `LagsSettings` in `core/settings/lags.py`.
    func, dwi: the suffixes that it adds to those folders and that BIDS lacks.
    beside: an analysis with which it always runs.
    """

    name: str
    runs: Literal["default", "request", "needed", "group"]
    method: int
    sections: str = ""
    func: str = ""
    dwi: str = ""
    beside: str = ""


ANALYSES = (
    Entry("rest", "needed", 1, "surface denoise", func="quality"),
    Entry("subnetworks", "default", 1, "graph"),
    Entry("networks", "default", 1, "networks", func="boldmap communities names"),
    Entry("connectivity", "needed", 1, "connectivity", func="graph", beside="networks"),
    Entry("clusters", "default", 1, "clusters", func="connectivity lineage stability"),
    Entry("tracts", "default", 1, "tracts spectral", dwi="circuits connectivity dwimap tractogram"),
    Entry("reliability", "request", 1, "reliability", func="dice"),
    Entry("lags", "request", 1, "lags", func="means"),
    Entry("tasks", "request", 1, "tasks", func="statmap"),
    Entry("annotation", "request", 1, "annotation", func="studies terms"),
    Entry("cohort", "group", 1),
    Entry("agreement", "group", 1),
    Entry("fingerprints", "group", 1),
)
DEFAULT = tuple(entry.name for entry in ANALYSES if entry.runs == "default")
ON_REQUEST = tuple(entry.name for entry in ANALYSES if entry.runs == "request")
GROUP_ALWAYS = tuple(entry.name for entry in ANALYSES if entry.runs == "group")
METHODS = {entry.name: entry.method for entry in ANALYSES}


@cache
def all_sections() -> dict[str, type[Any]]:
    """The class of each section of settings, in the order of `--help`."""
    registered = (name for entry in ANALYSES for name in entry.sections.split())
    return {
        name: getattr(import_module(f"pfmap.core.settings.{name}"), f"{name.title()}Settings")
        for name in (*Settings().sections, *registered)
    }


@cache
def all_options() -> tuple[Option, ...]:
    """Every option, section by section."""
    sections = all_sections().items()
    return tuple(option for name, kind in sections for option in section_options(name, kind))
