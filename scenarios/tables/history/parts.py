"""A region's parts, such as towns or age bands, added up although they come and go."""

from datetime import date

import numpy as np
import pandas as pd

from plant.signals import WEEK
from scenarios.tables.entries import added_up
from scenarios.tables.formats.sheet import Sheet
from scenarios.tables.history.periods import PERIOD
from scenarios.tables.history.series import COUNTS
from scenarios.tables.repairs.counts import OUTAGE_COUNT
from scenarios.tables.repairs.notes import counted

# The other parts have taken one in if they gain over half its size at once, and this many times their
# usual move from one report to the next.
USUAL_MOVES = 3


def region_sums(entries: pd.DataFrame, column: str, sheet: Sheet, regions: tuple[str, ...]) -> pd.DataFrame:
    """As `added_up`. A part is due from its first row on, until another replaces it or takes it in.

    A census or a total that lacks a part is not known. Lists of counts commonly skip a day without any.
    """
    sums, short = added_up(entries, sheet), 0
    if len(sums) == len(entries):
        return sums
    sums[PERIOD] = entries.dropna(subset="value").groupby("key")[PERIOD].max()
    for region, own in entries.groupby("region"):
        table, rows = (own.pivot(index="key", columns="part", values=name) for name in ("value", "row"))
        due, reported = rows.notna().cummax(), table.notna().any()
        ends, newest_start = table.notna()[::-1].idxmax()[reported], table.notna().idxmax().max()
        for end, parts in ends[ends < ends.max()].groupby(ends):
            day, row = date.fromordinal(end // len(regions)), rows.loc[end, parts.index[0]]
            cause = f'{column} of a part of "{regions[region]}" ends on {day}, in row {row:.0f}'
            if end < newest_start:
                due.loc[end + 1 :, parts.index] &= rows.loc[end + 1 :, parts.index].notna()
            elif not sheet.source.trust:
                ended, others = table[parts.index].sum(axis=1), table[ends.index[ends > end]]
                if _is_taken_in(ended.loc[:end], others, column in COUNTS, sheet, cause):
                    due.loc[end + 1 :, parts.index] = False
        lacking = due & rows.isna()
        short += int(lacking.any(axis=1).sum())
        counted_parts = due & ~lacking if column in COUNTS else due
        sums.loc[table.index, "value"] = table.where(counted_parts, 0).sum(axis=1, skipna=False)
    if short:
        outcome = "the other parts are added up" if column in COUNTS else "the sum is left blank"
        sheet.note("summed", f"on {counted(short, 'region-day')} a part has no {column}; {outcome}")
    return sums


def _is_taken_in(ended: pd.Series, others: pd.DataFrame, is_count: bool, sheet: Sheet, cause: str) -> bool:
    """Whether the other parts hold the one that has `ended` from then on. The sheet gets a note of it."""
    end, later = ended.index[-1], len(others) - len(ended)
    if is_count:
        # Counts are too noisy to show a merge. A part has ended if it is long overdue.
        if overdue := later >= WEEK and ended.tail(2 * WEEK).mean() * later >= OUTAGE_COUNT:
            sheet.note("assumed", f"{cause}; the other parts are taken to hold it from then on")
        return bool(overdue)
    moves = others.ffill().sum(axis=1).diff()
    usual = moves.loc[:end].tail(2 * WEEK).dropna()
    gain, noise = moves.iloc[len(ended)] - usual.median(), (usual - usual.median()).abs().median()
    if merged := gain > np.maximum(ended[end] / 2, USUAL_MOVES * noise):
        sheet.note("assumed", f"{cause}; the other parts rise by as much, and are taken to hold it")
    else:
        remedy = "Add its later rows, with 0 if another part now includes it"
        sheet.note("gap", f"{cause}, so the later sums are left blank. {remedy}")
    return bool(merged)
