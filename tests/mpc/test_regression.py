"""The pooled regression, and its blend with the filter, on series whose future is known."""

import numpy as np
import pandas as pd
import pytest
import small

import epiloop
from mpc.estimation.weekly import Weekly
from mpc.prediction.regression import _forecasts, pooled_forecast
from mpc.prediction.regression_terms import terms_of
from plant.signals import ADMISSIONS, CASES

LOW, MEDIAN, HIGH = range(3)


def no_orders(mornings):
    return np.zeros((len(mornings), 1))


def interval(pooled):
    """(leads, regions, 3): the median within its 90% interval."""
    return np.expm1(np.log1p(pooled.median)[..., None] + pooled.error[..., None] * [-1.645, 0, 1.645])


def on_saturdays(weeks):
    days = np.full((7 * len(weeks), weeks.shape[1]), np.nan)
    days[6::7] = weeks
    return days


def forecast(weeks, cases=None):
    figures = {ADMISSIONS: on_saturdays(weeks)} | ({} if cases is None else {CASES: on_saturdays(cases)})
    return pooled_forecast(figures, ADMISSIONS, np.full(weeks.shape[1], 1e6), no_orders)


def growing(weeks, growth, regions=8):
    return 1000 * np.outer(np.exp(growth * np.arange(1 - weeks, 1)), np.ones(regions))


def wandering(seed, weeks, regions=10):
    """Poisson counts around a level whose growth wanders, partly in common."""
    rng = np.random.default_rng(seed)
    logs = np.zeros((weeks + 2, regions))
    for week in range(2, weeks + 2):
        shock = rng.normal(0, 0.08) + rng.normal(0, 0.05, regions)
        logs[week] = 1.5 * logs[week - 1] - 0.55 * logs[week - 2] + shock
    return rng.poisson(np.geomspace(20, 2000, regions) * np.exp(logs[2:])).astype(float)


@pytest.mark.parametrize("growth", [-0.1, 0, 0.1])
def test_a_long_steady_growth_is_carried_on(growth):
    medians = interval(forecast(growing(52, growth)))[:3, 0, MEDIAN]
    np.testing.assert_allclose(medians, 1000 * np.exp(growth * np.arange(3)), rtol=0.05)


def test_four_weeks_give_a_damped_trend_whose_band_holds_the_undamped_one():
    low, median, high = interval(forecast(growing(4, 0.2)))[2, 0, [LOW, MEDIAN, HIGH]]
    assert low < 1000 < median < 1000 * np.exp(0.4) < high


@pytest.mark.parametrize("days_old", [0, 4])
def test_daily_reports_are_told_from_weekly_ones_even_if_the_last_are_missing(days_old):
    def is_daily(days):
        days = np.vstack([days, np.full((days_old, 8), np.nan)])
        return pooled_forecast({ADMISSIONS: days}, ADMISSIONS, np.full(8, 1e6), no_orders).is_daily

    weekdays = np.where(np.arange(70)[:, None] % 7 < 2, np.nan, growing(70, 0))
    assert is_daily(weekdays)
    assert not is_daily(on_saturdays(growing(10, 0)))


def test_two_weeks_or_a_record_that_has_stopped_give_no_forecast():
    assert forecast(growing(2, 0.2)) is None
    assert forecast(np.vstack([growing(20, 0), np.full((5, 8), np.nan)])) is None


def test_the_90_percent_band_holds_nine_outcomes_in_ten():
    held = []
    for seed in range(60):
        weeks = wandering(seed, 84)
        quantiles = interval(forecast(weeks[:80]))[1:5]
        held.append((quantiles[..., LOW] <= weeks[80:]) & (weeks[80:] <= quantiles[..., HIGH]))
    np.testing.assert_allclose(np.mean(held, axis=(0, 2)), 0.9, atol=0.05)


def test_the_past_forecasts_that_set_the_band_did_not_see_their_future():
    def past_forecasts(weeks):
        terms, prior = terms_of(Weekly(weeks, np.zeros(10, int), np.zeros(10)), [], np.full(10, 1e6))
        change = np.vstack([(weeks[2:] / weeks[:-2]) ** 0.25 - 1, np.full((2, 10), np.nan)])
        return _forecasts(terms, prior, change, np.full(weeks.shape, 0.03), 2)

    weeks = wandering(0, 50) + 1
    one, other = past_forecasts(weeks), past_forecasts(np.vstack([weeks[:30], 3 * weeks[30:]]))
    np.testing.assert_allclose(one[:30], other[:30])
    assert not np.allclose(one[30], other[30])


def test_a_signal_that_leads_by_a_week_improves_the_forecast():
    errors = []
    for seed in range(20):
        weeks = wandering(seed, 61)
        medians = [interval(forecast(weeks[:-1], cases))[1, :, MEDIAN] for cases in (None, weeks[1:])]
        errors.append(np.abs(medians - weeks[-1]).sum(axis=1))
    alone, led = np.sum(errors, axis=0)
    assert led < 0.8 * alone


@pytest.mark.parametrize("wrong", [slice(1), slice(None)], ids=["in one region", "in all"])
def test_a_newest_week_that_is_nine_tenths_missing_is_not_carried_forward(wrong):
    weeks = growing(30, 0)
    weeks[-1, wrong] /= 10
    low, median, high = interval(forecast(weeks))[2, 0, [LOW, MEDIAN, HIGH]]
    assert median > 700
    assert low < 1000 < high


def test_a_region_with_no_patients_or_no_reports_does_not_spoil_the_others():
    weeks = growing(30, 0)
    weeks[:, 0], weeks[:, 1] = 0, np.nan
    medians = interval(forecast(weeks))[2, :, MEDIAN]
    assert medians[0] < 1
    assert np.isnan(medians[1])
    np.testing.assert_allclose(medians[2:], 1000, rtol=0.05)


def test_a_plan_changes_the_blend_by_the_ratio_that_the_filter_gives():
    dates = pd.date_range(end="2020-07-04", periods=30, freq="7D")
    history = pd.DataFrame(
        {"date": dates.repeat(3), "region": small.NAMES * 30, "admissions": wandering(0, 30, 3).ravel()}
    )
    situation = epiloop.Rehearsal(small.study({"start": "2020-07-04"}, history=history)).situation
    r, alone = situation.previous_r, situation.predictor().of(ADMISSIONS).projection
    held, cut = (situation.forecast(epiloop.Decision(one, 0), 56, ADMISSIONS).median for one in (r, 0.8 * r))
    assert not np.allclose(held, alone.people(), rtol=0.02)
    np.testing.assert_allclose(
        cut / held, alone.people(alone.nominal.under(alone.nominal.inputs(0.8 * r))) / alone.people()
    )


def test_an_order_that_the_reports_do_not_yet_show_is_added_and_one_that_they_show_is_not_added_again():
    """The order halves the admissions each week, from some morning on."""

    def in_a_week(weeks, first_morning):
        def effect(mornings):
            return -np.log(2) / 7 * np.maximum(mornings - first_morning, 0)[:, None]

        figures = {ADMISSIONS: on_saturdays(weeks)}
        return pooled_forecast(figures, ADMISSIONS, np.full(8, 1e6), effect).median[1, 0]

    assert in_a_week(growing(30, 0), 0) == pytest.approx(500, rel=0.02)
    falling = 30 * growing(8, -np.log(2))
    assert in_a_week(falling, -70) == pytest.approx(forecast(falling).median[1, 0])
