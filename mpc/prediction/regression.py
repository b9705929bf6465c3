"""A forecast of one signal by a regression that is pooled over the regions.

It knows no epidemiology, only how the curves of this record have bent. With z = (people + 1)^¼, on which
small and large counts have errors of a like shape, it fits for each number of weeks ahead, h,

    z[t + h] / z[t] − 1 = (1 + DAMPING + … + DAMPING^(h − 1)) · Σ_k coefficient[k] · term[k][t]

Each coefficient has a prior, so a short record gives a damped trend. Every past week is forecast from the
weeks before it, and the errors of those forecasts give its own. A "change" below is a relative change in
z, which is about a quarter of that in people. The constants were tuned on influenza and COVID-19 together.

What known changes of the orders will do, beyond what the last week already shows of them, is an offset. It is
taken out of the past outcomes, and put into the forecast.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from mpc.estimation.belief import Z_90
from mpc.estimation.weekly import STALE_DAYS, Weekly, telling, weekly
from mpc.prediction.regression_terms import (
    DRIFT,
    noise_of,
    people_of,
    root_of,
    shrunk_outliers,
    terms_of,
)
from plant.arrays import Array, Indices, lagged, or_zero
from plant.signals import SIGNALS, WEEK, Signal

WEEKS_AHEAD = 5
FEWEST_WEEKS = 3  # Two weeks show a change, and a third shows whether changes last.
MOST_WEEKS = 208  # Four seasons are enough, and bound the time that a fit takes.
DAMPING = 0.75  # The share of a week's change that is expected again in the next.
ERROR_GROWTH = 0.8  # Errors of trend add up faster than a random walk's (0.5), and slower than a line's (1).
INDEPENDENT_REGIONS = 6  # Regions move together, so a week of many tells no more than this many would.
HUBER = 0.5  # Errors above this many of their scale count by their size, and not by its square.
PRIOR_STRENGTH = 25  # The ridge that holds the coefficients to their priors.
PRIOR_SD = 2.4  # In scales of error. It is wide, for a record that has no errors yet.
PRIOR_WEEKS = 3  # That prior counts as much as this many independent weeks of errors.
PRIOR_ERROR = 0.2  # The error in log(people + 1) a week ahead, where none has been seen.
RECENT_WEEKS = 17  # Four months.


class Pooled(NamedTuple):
    days: Indices
    """(leads,): the days from this morning that each row is for, in weeks from the last report."""
    median: Array
    """(leads, regions), in people. Row 0 is the last figure. NaN where there is no recent one."""
    error: Array
    """(leads, regions): the standard deviation of log(people + 1)."""
    past_error: Array
    """(leads,): the mean absolute error in log(people + 1) of its forecasts for the last four months."""
    weeks: float
    """The length of the record that it was fitted to."""
    is_daily: bool
    """Whether the signal is reported on most days, of which the regression reads one in seven."""


def pooled_forecast(
    figures: Mapping[Signal, Array],
    signal: Signal,
    population: Array,
    effect_of_orders: Callable[[Indices], Array],
) -> Pooled | None:
    """The forecast of `signal`, or None if its record is too short or ended over four weeks ago.

    Each of `figures` is (days, regions), and its last row is this morning. It holds a census, or a
    count's sum over the week that ends then, and NaN where there is none. `effect_of_orders` gives what
    they add to the log signal on some mornings, which count from that one.
    """
    days = max(len(one) - int(np.isnan(one).all(axis=1).argmin()) for one in figures.values())
    rows = int(np.clip(days // WEEK + 1, WEEKS_AHEAD + 1, MOST_WEEKS))
    reported = weekly(figures[signal], rows)
    weeks = int(np.isfinite(reported.people).any(axis=1).sum())
    age_days = int(reported.age_days.min())
    if weeks < FEWEST_WEEKS or age_days > (WEEKS_AHEAD - 1) * WEEK:
        return None
    earlier = [weekly(figures[one], rows) for one in SIGNALS[: SIGNALS.index(signal)] if one in figures]
    leading = [shrunk_outliers(one) for one in earlier if one.age_days.min() <= age_days + WEEK]
    series = shrunk_outliers(reported)
    terms, prior = terms_of(series, leading, population)

    root = root_of(series.people)
    # What was not believed of the newest week may yet be true, and adds to the error.
    set_aside = root_of(reported.people[-1]) / root[-1] - 1
    ordered = effect_of_orders(WEEK * np.arange(-rows, WEEKS_AHEAD + 1) - age_days) / 4
    before, so_far = ordered[:rows], ordered[1 : rows + 1]
    roots, sds, errors = [root[-1]], [0 * root[-1]], [0.0]
    for ahead in range(1, WEEKS_AHEAD + 1):
        offset = np.exp(ordered[1 + ahead :][:rows] - so_far - ahead * (so_far - before))
        later = lagged(root, -ahead)
        change = np.where(np.isnan(lagged(root)), np.nan, later / (root * offset) - 1)
        scale = np.sqrt(
            noise_of(series.people, series.scatter) ** 2 + DRIFT**2 * (ahead ** (2 * ERROR_GROWTH) - 1)
        )
        expected = _forecasts(terms, prior, change, scale, ahead)
        forecasts = root * offset * (1 + expected)
        roots.append(forecasts[-1])
        sds.append(np.hypot(scale[-1] * _sd((change - expected) / scale, ahead), set_aside / 2))
        errors.append(_past_error(people_of(forecasts), people_of(later), series.scatter, ahead))
    median = people_of(_on_common_days(np.array(roots), reported))
    median[0] = reported.people[-1]
    error = 4 * _on_common_days(np.array(sds), reported)
    is_daily = np.isfinite(figures[signal][::-1][age_days:][: 2 * WEEK]).any(axis=1).mean() > 0.5
    leads = WEEK * np.arange(WEEKS_AHEAD + 1) - age_days
    return Pooled(leads, median, error, np.array(errors), float(weeks), bool(is_daily))


def _forecasts(terms: Array, prior: Array, change: Array, scale: Array, ahead: int) -> Array:
    """(weeks, regions): the change expected in each week, by a fit to the outcomes known by that week."""
    x, seen = terms * (1 - DAMPING**ahead) / (1 - DAMPING), np.isfinite(change)
    y, scale = np.where(seen, change - x @ prior, 0), np.where(seen, scale, np.inf)
    precision = 1 / scale**2 / (1 + seen.sum(axis=1, keepdims=True) / INDEPENDENT_REGIONS)
    weights = precision / np.maximum(1, np.abs(y) / (HUBER * scale))
    weighted = (x * weights[..., None]).transpose(0, 2, 1)
    gram, moment = (or_zero(lagged(np.cumsum(weighted @ one, axis=0), ahead)) for one in (x, y[..., None]))
    shift = np.linalg.solve(gram + PRIOR_STRENGTH * np.eye(len(prior)), moment)
    return (x @ (prior[:, None] + shift))[..., 0]


def _sd(misses: Array, ahead: int) -> float:
    """That of the normal distribution which has the same 90% interval as these errors."""
    seen = np.isfinite(misses)
    found = np.quantile(np.abs(misses[seen]), 0.9) / Z_90 if seen.any() else PRIOR_SD
    independent_weeks = seen.any(axis=1).sum() / ahead
    return found + (PRIOR_SD - found) * PRIOR_WEEKS**2 / (PRIOR_WEEKS**2 + independent_weeks**2)


def _past_error(forecast: Array, outcome: Array, scatter: Array, ahead: int) -> float:
    """The weighted mean error of the recent weeks, and of one more week that has the prior's error."""
    error = np.abs(np.log1p(forecast) - np.log1p(outcome))[-RECENT_WEEKS - ahead :]
    weights = np.where(np.isnan(error), 0, telling(outcome, scatter)[-RECENT_WEEKS - ahead :])
    one_week = max(weights.sum(axis=1).max(), 1e-9)
    total = np.nansum(weights * error) + one_week * PRIOR_ERROR * ahead**ERROR_GROWTH
    return float(total / (weights.sum() + one_week))


def _on_common_days(by_lead: Array, series: Weekly) -> Array:
    """Each region's weeks run from its own last report. Read them on the weeks of the newest report."""
    late_weeks = np.minimum(series.age_days - series.age_days.min(), STALE_DAYS) / WEEK
    wanted = np.arange(len(by_lead))[:, None] + late_weeks
    before, regions = np.minimum(wanted.astype(int), len(by_lead) - 2), np.arange(len(late_weeks))
    step = by_lead[before + 1, regions] - by_lead[before, regions]
    return by_lead[before, regions] + (wanted - before) * step
