"""The newest weeks of a revised count, which are usually too low when they are first published."""

from itertools import takewhile

import numpy as np

from scenarios.tables.history.daily import LONG_STEP, History
from scenarios.tables.repairs.notes import Repair

# Revisions are learnt from this many earlier reports, since they change with the season and with the rules.
LEARNT_FROM = 8
# They differ from week to week about as much as they are large, so only this share of them is anticipated.
ANTICIPATED = 0.5
# A smaller revision is lost in the noise of the counts, and is not worth a note.
LEAST_REVISION = 0.02
# Revisions among fewer counts than this are mostly chance.
FEWEST_COUNTS = 100


def raise_newest(counts: np.ndarray, periods: np.ndarray, column: str, published: History) -> list[Repair]:
    """Raise the last two of the mended `counts` in place, by what the vintages show of reports as old."""
    days = np.flatnonzero((periods >= LONG_STEP).any(axis=1))[::-1]
    if column not in published.vintages or not days.size:
        return []
    revisions = (
        _usual_revision(counts, column, published, days[rank + 1 :][:LEARNT_FROM], len(counts) - 1 - day)
        for rank, day in enumerate(days[:2].tolist())
    )
    shares = list(takewhile(lambda share: share >= LEAST_REVISION, revisions))
    if not shares:
        return []
    for day, share in zip(days, shares, strict=False):
        counts[day] *= 1 + ANTICIPATED * share
    action = f"counts this new have lately been revised up by {shares[0]:.0%}, so these are raised by "
    action += f"{ANTICIPATED * shares[0]:.1%}"
    if shares[1:]:
        action += f", and those of {published.day(days[1])} by {ANTICIPATED * shares[1]:.1%}"
    newest = published.day(days[0])
    return [Repair("raised", f"{column}, {newest}, all regions", action, newest)]


def _usual_revision(counts: np.ndarray, column: str, history: History, days: np.ndarray, age: int) -> float:
    """The share by which the counts of `days` have risen since they were `age` days old.

    The regions are added up, and the median is taken over the days, since one may have had an outage.
    """
    vintages = history.vintages[column]
    young = vintages.only(vintages.published <= vintages.day + age)
    then = young.placed(young.value, np.full(counts.shape, np.nan), history.first.toordinal())[days]
    both = ~np.isnan(then + counts[days])
    first, latest = (np.where(both, one, 0).sum(axis=1) for one in (then, counts[days]))
    if first.sum() < FEWEST_COUNTS:
        return 0.0
    return float(np.median(latest[first > 0] / first[first > 0])) - 1
