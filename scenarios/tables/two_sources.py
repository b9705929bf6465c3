"""Figures that both the regions table and another source give: which is used, and what the user is told."""

from dataclasses import replace

import numpy as np
import pandas as pd

from plant.errors import InputError, quoted
from plant.signals import CASES, ICU_PATIENTS, WEEK
from scenarios.tables.history.arrays import latest
from scenarios.tables.history.daily import History
from scenarios.tables.repairs.notes import Repair, counted

# Two figures within this share of each other differ by rounding or by a day's change, and get no note.
_SAME = 0.03
# A snapshot's week may end a day or two from the history's, which changes its cases by up to this share.
_SAME_WEEK = 0.15


def if_they_differ(
    note: Repair, first: pd.Series, second: pd.Series, tolerance: float = _SAME
) -> list[Repair]:
    """The note, with the {figures} of the regions where they differ most; none if all given ones agree."""
    gap = (first - second).abs()
    names = gap[(gap > tolerance * np.fmax(first, second)) & (gap >= 1)].sort_values(ascending=False).index
    listed = [f"{first[name]:,.0f} and {second[name]:,.0f} for {quoted([name])}" for name in names[:3]]
    if len(rest := names[3:]):
        others = counted(len(rest), "other region")
        listed.append(f"{first[rest].sum():,.0f} and {second[rest].sum():,.0f} over {others}")
    return [replace(note, action=note.action.format(figures=", ".join(listed)))] if listed else []


def compare_snapshot(regions: pd.DataFrame, history: History, place: str, notes: list[Repair]) -> None:
    """Say where the table's snapshot differs from the history, which is always the one used."""
    cases = pd.DataFrame(history[CASES.column], columns=regions.index)
    reported = {
        "icu_patients": (pd.Series(latest(history[ICU_PATIENTS.column])[-1], regions.index), _SAME),
        "cases_total": (history.before(CASES.column) + cases.sum(min_count=1), _SAME),
        "cases_last_week": (cases.iloc[-WEEK:].sum(min_count=1), _SAME_WEEK),
        "cases_week_before": (cases.iloc[-2 * WEEK : -WEEK].sum(min_count=1), _SAME_WEEK),
    }
    for column, (theirs, tolerance) in reported.items():
        differ = f"{column} here and in the history up to {history.last} differ: {{figures}}"
        note = Repair("assumed", place, f"{differ}. The history's figure is used, since it is dated")
        notes += if_they_differ(note, regions[column], theirs, tolerance)


def check_snapshot(regions: pd.DataFrame, format: int, place: str, notes: list[Repair]) -> None:
    """Refuse a snapshot with more cases in its two weeks than in all.

    A total of 0 may ask for a start with nobody immune, and a folder of format 1 or 2 must open:
    those get a note.
    """
    fortnight, total = regions["cases_last_week"] + regions["cases_week_before"], regions["cases_total"]
    for name in regions.index[fortnight > (1 + _SAME) * total + 1]:
        cause = (
            f"{quoted([name])} has {fortnight[name]:,.0f} cases in cases_last_week and cases_week_before, "
            f"and only {total[name]:,.0f} in cases_total"
        )
        remedy = "Give all cases so far in cases_total, those two weeks' included"
        if format >= 3 and total[name] > 0:
            raise InputError(place, cause, f"{remedy}.")
        notes.append(Repair("doubtful", place, f"{cause}. {remedy}"))
        return


def compare_commuting(regions: pd.DataFrame, commuters: np.ndarray, place: str, notes: list[Repair]) -> None:
    """Say where `commuting_share` differs from the commuting table, which is always the one used."""
    stated = regions["commuting_share"] * regions["population"]
    differ = "the commuters by commuting_share and by the commuting table differ: {figures}"
    note = Repair("assumed", place, f"{differ}. The commuting table is used")
    notes += if_they_differ(note, stated, pd.Series(commuters.sum(axis=1), regions.index))
