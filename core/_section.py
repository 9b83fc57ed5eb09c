"""What a step has to say in the report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd
from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Panel:
    """A figure or a table, with a caption that says how to read it.

    name: letters and digits, unique in the report; it becomes part of a figure's file name.
    """

    name: str
    content: Figure | pd.DataFrame
    caption: str


@dataclass(frozen=True, eq=False)
class Section:
    """One part of a report. All text is plain text, never markup.

    name: letters and digits, unique in the report.
    order: position. Under 20 the data, 20 subnetworks, 30s networks and names, 40s reliability,
        50s what subnetworks do, 60s clusters, 70s tracts, 80s agreement between methods.
    facts, warnings: repeated in the verdict at the top of the report.
    methods: this step's sentences for the methods paragraph, from the settings that it ran with.
    citations: keys in the bibliography; any that `methods` does not name are added to its end.
    """

    name: str
    title: str
    order: int
    text: Sequence[str] = ()
    facts: Mapping[str, str] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    panels: Sequence[Panel] = ()
    methods: str = ""
    citations: Sequence[str] = ()
