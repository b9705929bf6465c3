"""Columns of a table, from pandas."""

from collections.abc import Iterable
from math import isnan
from typing import Any

import pandas as pd

from epiloop.words.document import Cell, Column
from epiloop.words.formats import Style, whole

UNKNOWN = "–"


def shown(number: float, style: Style) -> str:
    return UNKNOWN if isnan(number) else style(number)


def interval(row: Any, name: str, style: Style) -> str:
    """That of the mean `name`; empty for a single seed."""
    low, high = row[f"{name}_low"], row[f"{name}_high"]
    return "" if isnan(low) else f"{style(low)} to {style(high)}"


def words(header: str, texts: Iterable[str], notes: Iterable[str] = ()) -> Column:
    notes = iter(notes)
    return Column(header, [Cell(text, next(notes, "")) for text in texts])


def numbers(
    header: str, values: Iterable[float], style: Style = whole, alarms: Iterable[bool] = ()
) -> Column:
    alarms = iter(alarms)
    return Column(header, [Cell(shown(value, style), alarm=next(alarms, False)) for value in values], True)


def means(header: str, rows: pd.DataFrame, name: str, style: Style, alarms: Iterable[bool] = ()) -> Column:
    """Each mean over seeds, above its interval."""
    alarms = iter(alarms)
    cells = [
        Cell(shown(row[name], style), interval(row, name, style), next(alarms, False))
        for row in rows.to_dict("records")
    ]
    return Column(header, cells, True)
