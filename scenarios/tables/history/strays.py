"""Mistyped dates that would stretch the history: far from all others, or beyond them and out of order."""

from datetime import date

import numpy as np
import pandas as pd

from scenarios.tables.formats.sheet import Sheet
from scenarios.tables.schema import TRUST

# A first or last date this many days from the next one has a wrong year, wherever its row stands.
_WRONG_YEAR = 300
# A file is in order of date if this share of each series' steps go one way.
_IN_ORDER = 0.8


def refuse_stray_dates(sheet: Sheet, position: int, days: np.ndarray, series: np.ndarray) -> None:
    """`series` is the same for the rows of one region and part."""
    distinct = np.unique(days)
    if len(distinct) < 4:
        return
    gaps = np.diff(distinct)
    by_series = pd.Series(days).groupby(series)
    previous, following = by_series.shift(1).to_numpy(), by_series.shift(-1).to_numpy()
    steps = (days - previous)[~np.isnan(previous)]
    misplaced = np.zeros(len(days), dtype=bool)
    for direction in (1, -1):
        if steps.size and (direction * steps > 0).mean() >= _IN_ORDER:
            misplaced = (direction * (days - previous) < 0) | (direction * (following - days) < 0)
    # Where the rows of one signal follow those of another, the dates start again, and each block's ends are
    # in step with the rows beside them.
    for near, far in ((previous, by_series.shift(2)), (following, by_series.shift(-2))):
        misplaced &= ~((days - near == near - far.to_numpy()) & (days != near))
    for day, nearest in (distinct[:2], distinct[:-3:-1]):
        gap, usual = abs(day - nearest), np.median(gaps)
        stray = (days == day) & (gap > usual) & (misplaced | (gap > _WRONG_YEAR + usual))
        fault = (
            f"is {gap:,} days from the nearest other date, {date.fromordinal(nearest)}, and looks mistyped"
        )
        sheet.refuse(stray, position, fault, f"Correct the date, or remove the row. {TRUST}")
