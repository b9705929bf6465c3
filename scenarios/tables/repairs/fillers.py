"""Numbers that stand in for a report: a code for "withheld", a zero, or a copy of an earlier one."""

import numpy as np

from plant.arrays import lagged, quantile
from plant.signals import WEEK
from scenarios.tables.history.arrays import around, following, previous, streaks
from scenarios.tables.history.daily import LONG_STEP

# 99, 999 and so on, and below zero any digit repeated: -99, -888.
_NINES = [10**digits - 1 for digits in range(2, 10)]
_NEGATIVE_CODES = [-nines // 9 * digit for nines in _NINES for digit in range(1, 10)]
# Nines are a code at this many times the highest value near them. A correction of this many times the usual
# count is too large to take off the days before.
OUT_OF_SCALE = 3
# This many people come and go in the smallest regions too, overnight and in a week.
FEW, FEW_IN_A_WEEK = 10, 30
# Repeats are copies if they would come by chance less often than the first. The second is for the newest
# daily counts: they weigh most on the advice, and the next day's will settle the doubt.
CHANCE, NEWEST_CHANCE = 1e-3, 0.05


def codes(values: np.ndarray) -> np.ndarray:
    """A mask of the codes, also where they fill many days."""
    found = np.isin(values, _NINES)
    others = around(np.where(found, np.nan, values), found, range(-WEEK, WEEK + 1))
    found[found] = values[found] > OUT_OF_SCALE * (quantile(others, 1) + FEW)
    # Deep in a long run of one code there is no other value to compare with, so its first day decides.
    began = np.arange(len(values))[:, None] - streaks(values == lagged(values, 1))
    return np.take_along_axis(found, began, axis=0) | np.isin(values, _NEGATIVE_CODES)


def large_corrections(counts: np.ndarray, times_usual: float) -> np.ndarray:
    """A mask of the negative counts of more than so many times the usual count of the fortnight before."""
    found = counts < -FEW
    usual = quantile(around(np.where(counts > 0, counts, np.nan), found, range(-2 * WEEK, 0)))
    found[found] = -counts[found] > times_usual * np.nan_to_num(usual)
    return found


def sudden_zeros(values: np.ndarray, may_be_weekly: bool = True) -> np.ndarray:
    """A mask of the zeros between reports that are too large for them to be true.

    It suits any series but daily counts, whose zeros may be those of a weekend.
    """
    if not (values == 0).any():
        return values == 0
    reports = np.where(values == 0, np.nan, values)
    is_weekly = may_be_weekly & (lagged(streaks(np.isnan(values)), 1) >= LONG_STEP - 1)
    full = np.where(is_weekly, FEW_IN_A_WEEK, FEW)
    return (values == 0) & (previous(reports) >= full) & ~(following(reports) < full / 2)


def copies(values: np.ndarray, lag: int, fewest: int, is_daily_count: np.ndarray) -> np.ndarray:
    """A mask of `fewest` or more reports in a row that repeat the one `lag` before, against the odds.

    A series that never moved much, such as weekly means or a small census, is free to stand still.
    """
    dated = ~np.isnan(values).all(axis=1)
    reports, is_daily_count = np.where(values > 0, values, np.nan)[dated], is_daily_count[dated]
    moves = np.abs(reports - lagged(reports, lag))
    so_far = streaks(moves == 0)
    length = so_far + streaks(moves[::-1] == 0)[::-1] - 1
    same = length >= fewest
    earlier = around(moves, same, np.arange(1 - 2 * WEEK, 1)[:, None] - so_far[same])
    # The odds against one repeat are taken at the lower of two cautious guesses: from the smallest quarter
    # of the fortnight's moves, and from the value's spread by chance. A census has a third of a count's.
    by_chance = np.sqrt(reports[same]) / np.where(is_daily_count[same], 1, 3)
    odds = np.minimum(np.maximum(4 * quantile(earlier, 0.25), 2), by_chance).clip(1)
    log_odds = np.zeros(reports.shape)
    log_odds[same] = length[same] * np.log(odds) * ((earlier > 0).mean(axis=0) > 0.5)
    # On a day on which no region moves, their evidence adds up.
    log_odds = np.where((moves > 0).any(axis=1, keepdims=True), log_odds, log_odds.sum(axis=1, keepdims=True))
    newest = np.logical_and.accumulate(same[::-1])[::-1] & is_daily_count
    found = np.zeros(values.shape, dtype=bool)
    found[dated] = same & (log_odds > -np.log(np.where(newest, NEWEST_CHANCE, CHANCE)))
    return found
