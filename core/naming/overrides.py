"""Names that the user chose, and the checks on them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pfmap.core.arrays import Ints
from pfmap.core.errors import Problem, Problems


@dataclass(frozen=True)
class Override:
    """One row of the user's table: in `map`, `community` is to be called `name`.

    size: the nodes that the community had when the table was made, if the table says.
    """

    file: str
    row: int
    map: str
    community: int
    name: str
    size: int | None = None


def check_communities(overrides: Sequence[Override], communities: Ints) -> None:
    """Refuse rows that name a community that does not exist, or that has since changed."""
    sizes = np.bincount(communities)
    valid = np.flatnonzero(sizes[1:]) + 1
    problems = Problems()
    for item in overrides:
        found = f"community {item.community} on row {item.row}"
        if item.community not in valid:
            remedy = "This participant has no communities: remove the row."
            if len(valid):
                closest = min(valid.tolist(), key=lambda number: abs(number - item.community))
                remedy = f"The nearest valid value is {closest}."
            problems.append(Problem(item.file, "an index of seg-subnetworks", found, remedy))
        elif item.size not in (None, sizes[item.community]):
            problems.append(
                Problem(
                    item.file,
                    f"a size of {sizes[item.community]}, which that community has now",
                    f"a size of {item.size} for {found}",
                    "The table was made for other communities, or the number is a slip. Start "
                    "from the table of a run without overrides, or clear the size if you are sure.",
                )
            )
    problems.raise_any()
