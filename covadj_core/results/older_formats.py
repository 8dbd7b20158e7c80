"""What the tables of each older format lack. All else that today's tables have, theirs must have too."""

import pandas as pd

from covadj_core.results.layout import ARD, ESTIMATES

# By the format version that brought them.
_COLUMNS_ADDED = {2: {ESTIMATES: ["test", "comparison"], ARD: ["stat_text", "comparison", "group4", "group4_level"]}}
_STATISTICS_ADDED = {2: ["method", "events"]}


def as_in_format(version: int, name: str, table: pd.DataFrame) -> pd.DataFrame:
    for added_in, columns in _COLUMNS_ADDED.items():
        if version < added_in:
            table = table.drop(columns=columns.get(name, []))
    for added_in, statistics in _STATISTICS_ADDED.items():
        if version < added_in and name == ARD:
            table = table[~table["stat_name"].isin(statistics)]
    return table
