"""Reports that nothing around them explains: a two-sided Hampel filter on their logarithms.

A report is plausible anywhere between the level before it, the level after it, the growth that the last
report showed, the move of the other regions, and a quiet weekday being as busy as the others. So a rise or a
fall that lasts is never an outlier. The newest report is judged like any other, only with no level after it.
"""

import numpy as np

from plant.arrays import lagged, quantile
from plant.signals import WEEK
from scenarios.tables.history.arrays import around, following, previous, streaks
from scenarios.tables.history.daily import LONG_STEP

# A level is the median of the reports of this many days, or else the nearest report, as in weekly data.
NEIGHBOUR_DAYS = 5
# An outlier is off by this factor, and by DEVIATIONS of its series' noise on top. A lost or an extra digit
# changes a number by a factor of 2 or more.
LEAST_FACTOR = 1.5
# The second is for a newest count that is low, since that is how a report looks while it is still coming in.
DEVIATIONS, NEWEST_DEVIATIONS = 3.5, 2.5
# A series with several faults seems noisier than this, which would hide its next one. It is also the noise of
# a series too short to show its own.
MOST_NOISE = 0.26
# In logs per day: how far any epidemic may drift between reports, and how fast one that surges may grow.
DRIFT, SURGE = 0.05, 0.26
# A holiday moves the counts of all regions at once by up to this factor. More is a fault of the whole day.
SHARED_FACTOR = 3
# A low count was only reported late if the next day makes up this share of what it lacks.
MADE_UP = 0.7


def outliers(values: np.ndarray, periods: np.ndarray, is_count: bool) -> np.ndarray:
    """What was expected in place of each outlier, and NaN elsewhere. Zeros are not judged."""
    logs = np.log((np.where(values > 0, values, np.nan) + 1) / periods)
    is_daily_count = is_count & (periods == 1) & (values > 0)
    weekday = is_daily_count * _weekday_effects(logs) if is_daily_count.any() else np.zeros(logs.shape)
    logs -= weekday
    before, after = _level_before(logs), _level_before(logs[::-1])[::-1]
    move, waited = logs - before, _days_waited(logs)
    newest = np.isnan(after) & is_count

    # That other regions fall too is no excuse for a newest count: they may all be incomplete.
    shared = _median_of_three_or_more(move.T)[:, None].clip(-np.log(SHARED_FACTOR), np.log(SHARED_FACTOR))
    shared = np.where(newest, shared.clip(0), shared)
    growth = previous(move).clip(0, SURGE * (waited + (NEIGHBOUR_DAYS + 1) / 2))
    courses = [np.zeros(move.shape), after - before, growth, shared, -weekday.clip(max=0)]
    # A count may also hold the silent days before it.
    held = is_count * np.log(((waited + 1) / periods).clip(1))
    residual = move - move.clip(np.fmin.reduce(courses), np.fmax.reduce(courses) + held)

    is_short = newest & (residual < 0)
    # An epidemic does not drift down within a week as far as an unfinished week falls.
    drift = DRIFT * np.where(is_short, (waited + 1 - periods).clip(0), waited)
    excess = (np.abs(residual) - np.log(LEAST_FACTOR) - drift) / np.where(
        is_short, NEWEST_DEVIATIONS, DEVIATIONS
    )
    # Poisson noise is the least there is. A level that is one report has as much again.
    found = excess > np.sqrt(np.exp(residual) / (values.clip(0) + 1) * (1 + (waited >= NEIGHBOUR_DAYS)))
    # In a noisy series a low day is mostly made up for in the days after, so its whole noise counts.
    most_noise = np.where(is_daily_count & (residual < 0), np.inf, MOST_NOISE)
    found[found] = excess[found] > np.minimum(_noise(move, found, waited), most_noise[found])
    expected = ((values + 1) * np.exp(-move) - 1).clip(0)
    if is_count:
        found &= ~_only_late(values - expected)
    # A report that follows an outlier was compared with it, and must be judged again without it.
    found &= previous(np.where(np.isnan(logs), np.nan, found)) != 1
    return np.where(found, expected, np.nan)


def incomplete(counts: np.ndarray, periods: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """A mask of the last counts that are still coming in, as when cases are dated by specimen or by onset.

    They end in a low outlier, by `expected`, and either last for days or show in most regions together.
    """
    found = _falling_away(counts, expected)
    found &= found.sum(axis=0) > 1
    blank = np.isnan(counts[-2 * WEEK :])
    in_step = (blank == blank.all(axis=1, keepdims=True)).all(axis=0)
    if in_step.sum() > 2:
        # Small regions show it only when they are added up. One large region must not speak for them.
        pooled = counts[:, in_step].clip(0).sum(axis=1, keepdims=True)
        together = _falling_away(pooled, outliers(pooled, periods[:, in_step][:, :1], is_count=True))
        now, week_before = (one[together[:, 0]][-1:, in_step] for one in (counts, lagged(counts, WEEK)))
        if (now < week_before).sum() > 2 * (now >= week_before)[week_before > 0].sum():
            found |= together & in_step
    return found


def _falling_away(counts: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """A mask of each newest count that is a low outlier, with the days before it that are short too."""
    logs = np.log1p(np.where(counts > 0, counts, np.nan))
    found = (expected > counts) & np.isnan(following(logs))
    # From the newest day backwards: how far its growth over a week lags behind that of the complete days.
    growth = around(logs - lagged(logs, WEEK), found, range(0, -2 * WEEK + 2, -1))
    shortfall = quantile(growth[LONG_STEP:]) - growth[1:WEEK]
    # A lone slip takes no sound day with it.
    short_days = np.logical_and.accumulate(shortfall > 0).sum(axis=0) * (shortfall[0] > np.log(LEAST_FACTOR))
    for (day, region), earlier in zip(np.argwhere(found), short_days, strict=True):
        found[day - earlier : day, region] = True
    return found


def _level_before(logs: np.ndarray) -> np.ndarray:
    level, has_neighbours = previous(logs), np.isfinite(logs) & (_days_waited(logs) < NEIGHBOUR_DAYS)
    level[has_neighbours] = quantile(around(logs, has_neighbours, range(-NEIGHBOUR_DAYS, 0)))
    return level


def _days_waited(logs: np.ndarray) -> np.ndarray:
    return lagged(streaks(np.isnan(logs)), 1)


def _weekday_effects(logs: np.ndarray) -> np.ndarray:
    """How far each day's weekday lies from the middle of its week, in three weeks before and two after."""
    effects = logs - quantile([logs, *(lagged(logs, lag) for lag in (-3, -2, -1, 1, 2, 3))])
    weeks = [lagged(effects, WEEK * lag) for lag in (-2, -1, 1, 2, 3)]
    # Two weeks alone cannot say which of them has a slip, so a week with no pattern gets a vote.
    return quantile([*weeks, np.where(np.isfinite(weeks).sum(axis=0) < 3, 0, np.nan)])


def _median_of_three_or_more(stack: np.ndarray) -> np.ndarray:
    """Along the first axis, and 0 where one slip could sway it."""
    return np.where(np.isfinite(stack).sum(axis=0) > 2, quantile(stack), 0)


def _noise(move: np.ndarray, cells: np.ndarray, waited: np.ndarray) -> np.ndarray:
    """At each of `cells`: a robust standard deviation of the moves of the 28 reports before and 7 after."""
    offsets = np.r_[-4 * WEEK : 0, 1 : WEEK + 1][:, None] * np.where(waited[cells] + 1 >= LONG_STEP, WEEK, 1)
    moves = around(move, cells, offsets)
    # Three in four normal deviates are smaller than 1.15.
    measured = quantile(np.abs(moves - quantile(moves)), 0.75) / 1.15
    return np.where(np.isfinite(moves).sum(axis=0) >= NEIGHBOUR_DAYS, measured, MOST_NOISE)


def _only_late(surplus: np.ndarray) -> np.ndarray:
    """The days whose shortfall the next day makes up, and those that make up for the three before."""
    surplus = np.nan_to_num(surplus)
    owed = -sum(np.nan_to_num(lagged(surplus, lag)) for lag in (1, 2, 3))
    return np.where(surplus < 0, lagged(surplus, -1) > -MADE_UP * surplus, owed > MADE_UP * surplus)
