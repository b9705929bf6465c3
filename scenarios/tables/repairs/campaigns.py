"""A running total of people, as of those vaccinated, in which a blank would be read as a standstill."""

from collections.abc import Iterator

import numpy as np

from plant.signals import WEEK
from scenarios.tables.repairs.notes import Fix

# A pace is that of this many days, which are whole weeks because weekends are slow. A longer gap is bridged.
PACE_DAYS = 2 * WEEK
# One or two missing last reports hardly change that pace.
STOPPED_DAYS = 3
# A campaign reaches at most about this share of the residents in a day, so more was the work of several.
DAYS_WORK = 0.02
# However slow a campaign has become, it is taken to have begun within this many days of its first report.
LONGEST_CAMPAIGN_DAYS = 365
# Few campaigns got beyond this share of the residents, so a total is not carried past it on a guess.
USUAL_UPTAKE = 0.8


def fill_total(totals: np.ndarray, residents: float) -> Iterator[Fix]:
    """Give one region's running total a value, in place, where it has none. `residents` may be NaN."""
    days = np.flatnonzero(np.isfinite(totals))
    if not (totals > 0).any():
        return
    days_work = DAYS_WORK * (np.nanmax(totals) if np.isnan(residents) else residents)
    positive = days[totals[days] > 0]
    first, last = int(positive[0]), int(days[-1])
    early_pace = _pace(totals, positive, first, first + PACE_DAYS)
    if first and totals[first] > max(days_work, WEEK * early_pace):
        pace = max(early_pace, totals[first] / LONGEST_CAMPAIGN_DAYS)
        totals[:first] = (totals[first] - pace * np.arange(first, 0, -1)).clip(0)
        action = "it starts late; its first value is spread over the days before, at the pace that follows it"
        yield Fix(0, first, "late", action)
        days = days[days >= first]
    for at in np.flatnonzero((np.diff(days) > PACE_DAYS) & (np.diff(totals[days]) > days_work)).tolist():
        start, stop = days[at : at + 2].tolist()
        totals[start : stop + 1] = np.linspace(totals[start], totals[stop], stop + 1 - start)
        yield Fix(start + 1, stop, "gap", "not reported; the rise is spread evenly over these days")
    missing = len(totals) - 1 - last
    if missing >= max(STOPPED_DAYS, np.median(np.diff(days[-WEEK:])) if len(days) > 1 else 0):
        pace = _pace(totals, days, last - PACE_DAYS, last)
        ceiling = np.inf if np.isnan(residents) else max(USUAL_UPTAKE * residents, totals[last])
        totals[last + 1 :] = np.minimum(totals[last] + pace * np.arange(1, missing + 1), ceiling)
        outcome = "it is taken to stay at its last value"
        if totals[-1] > totals[last]:
            outcome = f"it is taken to go on at its last pace, up to {USUAL_UPTAKE:.0%} of the residents"
        yield Fix(last + 1, len(totals), "stopped", f"its reports have stopped; {outcome}")


def _pace(totals: np.ndarray, days: np.ndarray, start: int, stop: int) -> float:
    """The rise per day from `start` to `stop`, as far as the reports on `days` reach."""
    ends = np.clip([start, stop], days[0], days[-1])
    low, high = np.interp(ends, days, totals[days])
    return float(max(high - low, 0) / max(ends[1] - ends[0], 1))
