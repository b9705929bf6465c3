"""A line list: a history with a row for each case."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from scenarios.tables.cells.text import header_key
from scenarios.tables.entries import alike_rows, day_span
from scenarios.tables.formats.sheet import Sheet
from scenarios.tables.repairs.notes import counted

# Headers of a column that identifies a case. The codes of regions repeat, so they are never taken for one.
_IDENTIFIER = re.compile(
    r"(case|caso|fall|patient|paciente|person|record|notification)?(id|uid|uuid|no|nr)|id.+"
)
# Headers of a column of counts. Beside one, an identifier only numbers the rows of a table.
_COUNT = re.compile(
    r"n|value|total|.*(cases|count|casos|casi|f(ä|ae)lle|confirmed|positives?)|anzahl.*|num(ber)?"
)
# A line list has at least this many rows for each region and day that it mentions.
_ROWS_OF_A_LINE_LIST = 1.5


def distinct_cases(sheet: Sheet, keys: Sequence[int], count: int | None) -> np.ndarray | None:
    """For a line list, a mask with one row for each case. `count` is its column of cases, if any."""
    if sheet.source.line_list is False:
        return None
    groups = len(np.unique(alike_rows(sheet, keys)))
    identifier = next((at for at in sheet.cells if at not in keys and _identifies(sheet, at, groups)), None)
    if not sheet.source.line_list:
        has_counts = any(_COUNT.fullmatch(header_key(header)) for header in sheet.headers)
        uncounted = identifier is not None and not has_counts
        evident = uncounted if count is None else (sheet.texts(count) == "1").all()
        if not evident or len(sheet.rows) < _ROWS_OF_A_LINE_LIST * groups:
            return None
    first = np.ones(len(sheet.rows), dtype=bool)
    if identifier is not None:
        again = pd.Index(alike_rows(sheet, [*keys, identifier])).duplicated()
        first = ~again | (sheet.texts(identifier) == "")
    if not first.all():
        sheet.note("dropped", f"{counted(int((~first).sum()), 'repeated row')} read only once")
    sheet.note("counted", f"it is read as a line list: each of its {counted(first.sum(), 'row')} is one case")
    return first


def _identifies(sheet: Sheet, position: int, groups: int) -> bool:
    """Whether the column's header names an identifier, and nearly every row has its own."""
    named = _IDENTIFIER.fullmatch(header_key(sheet.headers[position]))
    return bool(named) and len(sheet.distinct(position)[1]) > max(groups, 0.9 * len(sheet.rows))


def counted_cases(rows: pd.DataFrame, regions: int) -> pd.DataFrame:
    """The entries of a line list: between its first and last day, a region with no row had no case."""
    first, last = day_span(rows, regions)
    cases = rows.groupby("key")["row"].agg(value="size", row="first")
    every = cases.reindex(range(first * regions, (last + 1) * regions)).rename_axis("key").reset_index()
    every["part"] = every["key"] % regions
    return every.assign(value=every["value"].fillna(0), row=every["row"].ffill().bfill().astype(int))
