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
# A part that had this many in each of its last three weeks has none by chance less than once in 100 times.
TELLING_COUNT = 5


def region_sums(entries: pd.DataFrame, column: str, sheet: Sheet, regions: tuple[str, ...]) -> pd.DataFrame:
    """As `added_up`. A part is due from its first row on, until another replaces it or takes it in.

    A census or a total that lacks a part is not known. Lists of counts commonly skip a day without any,
    so a count is unknown only if the part that it lacks has lately been too large for that.
    """
    sums, short, blank = added_up(entries, sheet), 0, 0
    if len(sums) == len(entries):
        return sums
    sums[PERIOD] = entries.dropna(subset="value").groupby("key")[PERIOD].max()
    reports, telling = (3, TELLING_COUNT) if (sums[PERIOD] > 1).any() else (2 * WEEK, OUTAGE_COUNT)
    for region, own in () if sheet.source.missing_rows else entries.groupby("region"):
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
        missed = lacking & (table.ffill().rolling(reports).min() >= telling) if column in COUNTS else lacking
        blank += int(missed.any(axis=1).sum())
        short += int((lacking.any(axis=1) & ~missed.any(axis=1)).sum())
        sums.loc[table.index, "value"] = table.where(due & ~lacking | missed, 0).sum(axis=1, skipna=False)
    outcomes = ("summed", short, "the other parts are added up"), ("gap", blank, "the sum is left blank")
    for kind, days, outcome in outcomes:
        if days:
            sheet.note(kind, f"on {counted(days, 'region-day')} a part has no {column}; {outcome}")
    return sums


def with_zeros(sums: pd.DataFrame, regions: int, sheet: Sheet) -> pd.DataFrame:
    """With a 0 for each region and each day, or week, from the first row to the last that has none."""
    days, places = np.divmod(sums.index.to_numpy(), regions)
    step = WEEK if not (np.diff(np.unique(days)) % WEEK).any() else 1
    places = np.arange(regions) if sheet.source.region is None else np.unique(places)
    keys = np.add.outer(regions * np.arange(days.min(), days.max() + 1, step), places).ravel()
    absent = pd.Index(np.setdiff1d(keys, sums.index), name="key")
    return pd.concat([sums, sums.iloc[[0] * len(absent)].assign(value=0.0).set_axis(absent)]).sort_index()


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
