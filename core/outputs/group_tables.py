"""The participants' stored tables, joined for the group level."""

from collections.abc import Sequence

import pandas as pd

from pfmap.core.outputs.stored import StoredResult, read_output


def stack_tables(results: Sequence[StoredResult], suffix: str, **entities: str) -> pd.DataFrame:
    """Everyone's table of one kind, for those who have it, with a `participant_id` column."""
    tables = [
        read_output(path).assign(participant_id=result.scope.name)
        for result in results
        for path in result.find_all(suffix, ".tsv", **entities)
    ]
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
    names = {"subnetwork", "target", "task", "contrast"} & set(table)
    return table.astype(dict.fromkeys(names, str))
