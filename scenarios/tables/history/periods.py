"""How many days the counts of a file cover, by its column `days`, its option `week` or its dates."""

import re
from calendar import SATURDAY
from contextlib import suppress
from datetime import date

import numpy as np
import pandas as pd

from plant.errors import InputError
from plant.signals import WEEK
from scenarios.tables.cells.dates import read_dates
from scenarios.tables.cells.numbers import read_numbers
from scenarios.tables.cells.text import header_words
from scenarios.tables.entries import Describe
from scenarios.tables.formats.sheet import Sheet
from scenarios.tables.history.vintages import AS_OF

PERIOD = "days"
# A count of more than a quarter of a year says nothing of an epidemic's course, and is likely a slip.
LONGEST_PERIOD = 92
# Other numbers of days in a header are definitions, as in "deaths within 28 days".
_ROLLING = re.compile(
    r"\b(7|14) ?(d|t|days?|tagen?|d[ií]as|jours|giorni)\b|\bweekly\b|\b[lp]ast week\b|rolling sum"
)
_MEAN = re.compile(r"\b(avg|average|mean|ma|smoothed|mittel\w*|m[eé]dia|moyenne)\b")


def unfinished(sheet: Sheet, days: np.ndarray, week: str | None) -> np.ndarray:
    """A mask of the rows of a week that was not over: it is a short last one, or was published too soon."""
    steps, found = np.diff(np.unique(days)), np.zeros(len(days), dtype=bool)
    if week and steps.size > 1 and steps[-1] < WEEK and not (steps[:-1] % WEEK).any():
        found = days == days.max()
    position = sheet.position(sheet.source.revised) if sheet.source.revised else sheet.find(AS_OF)
    if position is not None and (week or (steps.size and not (steps % WEEK).any())):
        with suppress(InputError):  # It is refused later, if it has to be read.
            found |= read_dates(sheet, position) < days
    if found.any():
        newest = date.fromordinal(days[found].max())
        sheet.note(
            "incomplete", f"rows from before the end of their week are left out, the last for {newest}"
        )
    return found


def unrolled(entries: pd.DataFrame, sheet: Sheet, position: int) -> pd.DataFrame:
    """Of a rolling sum, the newest entries and those before them that do not overlap."""
    header, steps = sheet.headers[position], np.diff(np.unique(entries["day"]))
    said = not _MEAN.search(header_words(header)) and _ROLLING.search(header_words(header))
    days = sheet.source.rolling_days or (int(said[1] or WEEK) if said else 1)
    if not steps.size or np.median(steps) >= days:
        return entries
    action = f'"{header}" is read as a rolling sum of {days} days, so one row in {days} is used'
    sheet.note("assumed", f"{action}. If it is not, set rolling_days = 1")
    newest = entries["day"][entries["value"].notna()].max()
    return entries[(newest - entries["day"]) % days == 0].assign(**{PERIOD: days})


def periods_of(sheet: Sheet, days: np.ndarray, week: str | None, has_counts: bool) -> np.ndarray:
    """How many days each row covers, or NaN if the file does not say. `days` has the dates."""
    stated = _stated(sheet, days) if has_counts else None
    weekly = _is_weekly(sheet, days, week, has_counts and stated is None)
    periods = np.full(len(days), np.nan) if stated is None else stated
    return np.where(np.isnan(periods) & weekly, WEEK, periods)


def _stated(sheet: Sheet, days: np.ndarray) -> np.ndarray | None:
    """The column `days`, if the file has one with that meaning."""
    if (position := sheet.find(PERIOD)) is None:
        return None
    periods = read_numbers(sheet, [position])[position]
    if np.isnan(periods).all():
        return None
    # Most rows of "days since" have a twin one day earlier, with a number lower by one.
    rows = set(zip(days.tolist(), periods.tolist(), strict=True))
    if sum((day - 1, number - 1) in rows for day, number in rows) > len(rows) / 2:
        sheet.note("unused", f'the column "{sheet.headers[position]}" numbers the days, and is not read')
        return None
    wrong = (periods < 1) | (periods > LONGEST_PERIOD) | (periods % 1 > 0)
    remedy = "Give how many days the row's counts cover, up to its date. If it is something else, rename it."
    sheet.refuse(wrong, position, f"is no whole number from 1 to {LONGEST_PERIOD}", remedy)
    return periods


def _is_weekly(sheet: Sheet, days: np.ndarray, week: str | None, has_unstated_counts: bool) -> bool:
    """Whether each date ends a week. Weekly counts are refused if the file leaves that open."""
    steps = np.diff(np.unique(days))
    if week and (steps % WEEK).any():
        raise InputError(sheet.name, "its dates are not whole weeks apart", "Correct them, or remove `week`.")
    if week or not has_unstated_counts or not steps.size or (steps % WEEK).any():
        return bool(week)
    if WEEK in steps and date.fromordinal(int(days[0])).weekday() == SATURDAY:
        sheet.note(
            "assumed", "its dates are Saturdays, so each count is read as that of the week ending then"
        )
        return True
    cause = "its counts are weekly, and a date may be the first or the last day of its week"
    remedy = f'Set week = "starting" or week = "ending", or give the days of each in a column "{PERIOD}".'
    raise InputError(sheet.name, cause, remedy)


def refuse_unlike_parts(entries: pd.DataFrame, sheet: Sheet, describe: Describe) -> None:
    """Parts that are added up must cover the same days."""
    spans = entries.dropna(subset=["value", PERIOD]).drop_duplicates(["key", PERIOD])
    for bad in spans[spans["key"].duplicated()].head(1).itertuples():
        other = spans[PERIOD][spans["key"] == bad.key].iloc[0]
        remedy = "Give them the same period, or choose between them with `where`."
        cause = f"{describe(bad.key)} has rows of {other:g} and of {bad.days:g} days"
        raise InputError(f"{sheet.name}, row {bad.row}", cause, remedy)


def refuse_overlaps(found: pd.DataFrame, regions: int, describe: Describe) -> None:
    """Refuse a count that covers mostly the same days as the one before it, as a rolling sum does."""
    reports = found[(found["value"].abs() > 0) | (found["value"].notna() & (found[PERIOD] > 1))].sort_index()
    step = (reports.index.to_series() // regions).groupby(reports.index % regions).diff()
    for bad in reports.assign(step=step)[2 * step < reports[PERIOD]].head(1).itertuples():
        cause = (
            f"{describe(bad.Index)} covers {bad.days:g} days, and most of them are in the report before it"
        )
        remedy = f"Of a rolling sum, keep one row in every {bad.days:g} days. Otherwise correct `{PERIOD}`."
        raise InputError(f"{bad.file}, row {bad.row}", cause, remedy)
