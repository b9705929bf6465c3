"""Histories and rehearsals with other signals than daily cases and an ICU census."""

import numpy as np
import pandas as pd
import pytest
import small

import epiloop
from epiloop.scores import score
from mpc.estimation.observation import weekly_counts
from mpc.prediction.forecast import Forecast
from plant.equations import S
from plant.signals import ADMISSIONS, HOSPITAL_PATIENTS, ICU_ADMISSIONS, ICU_PATIENTS

pytestmark = pytest.mark.slow

WEEKLY = {"reports": {"admissions": 7, "hospital_patients": 7}}
WARDS = small.regions(ward_beds=[1500, 330, 400]).drop(columns=["icu_beds", "icu_patients"])
DATES = pd.date_range("2020-03-01", "2020-07-04")  # Sunday to Saturday.


def grown(signal, every, growth=0.02):
    """An exact history that ends at 100 a day for each million people."""
    daily = 100 * np.outer(np.exp(growth * np.arange(1 - len(DATES), 1)), small.POPULATION / 1e6)
    values = daily[every - 1 :: every] if signal.is_census else daily.reshape(-1, every, 3).sum(axis=1)
    keys = {"date": DATES[every - 1 :: every].repeat(3), "region": small.NAMES * len(values)}
    return pd.DataFrame(
        keys | {signal.column: np.random.default_rng(0).poisson(values.ravel()), "days": every}
    )


@pytest.mark.parametrize("every", [1, 7])
@pytest.mark.parametrize(
    "signal", [ADMISSIONS, ICU_ADMISSIONS, HOSPITAL_PATIENTS, ICU_PATIENTS], ids=lambda one: one.name
)
def test_any_one_signal_is_enough_to_forecast_its_growth(signal, every):
    # Growth can stay exponential only while few are immune, so few infections may lie behind each patient.
    settings = {"start": "2020-07-04", "disease.hospital_share": 0.2, "disease.icu_share": 1}
    no_census = small.regions().drop(columns="icu_patients")
    situation = epiloop.Rehearsal(small.study(settings, no_census, history=grown(signal, every))).situation
    assert situation.reported == (signal,)
    assert situation.estimate.shares[S].min() > 0.95
    forecast = situation.forecast(epiloop.Decision(situation.previous_r), 14, signal)
    of_a_week = 1 if signal.is_census else np.exp(-0.02 * np.arange(7)).sum()
    expected = 100 * small.POPULATION / 1e6 * of_a_week * np.exp(0.02 * np.array([[0], [14]]))
    np.testing.assert_allclose(forecast.median[[0, 14]].sum(axis=1), expected.sum(axis=1), rtol=0.12)
    assert np.all((forecast.low[14] < expected[1]) & (expected[1] < forecast.high[14]))


def test_a_weekly_count_reaches_the_filter_as_one_measurement():
    def estimator(every):
        return small.study({"start": "2020-07-04"}, history=grown(ADMISSIONS, every)).calibration.belief

    weekly = estimator(7).observations[ADMISSIONS].record
    np.testing.assert_array_equal(weekly[~np.isnan(weekly)], grown(ADMISSIONS, 7)["admissions"])
    assert np.isnan(weekly[-7:-1]).all()


def test_a_week_is_summed_from_whatever_periods_cover_it():
    counts = np.array([[10, 10, 10, 10, 10, np.nan, np.nan, 30, np.nan], [*[np.nan] * 8, 280]]).T
    periods = np.array([[1, 1, 1, 1, 1, 1, 1, 3, 1], [*[1] * 8, 14]]).T
    weeks = weekly_counts(counts, periods)
    np.testing.assert_array_equal(weeks[:, 0], [*[np.nan] * 4, 70, np.nan, np.nan, 70, np.nan])
    assert weeks[-1, 1] == 140


def test_weekly_reports_are_the_sums_of_the_daily_ones_and_nothing_between():
    def reported(every):
        steps = small.lived(
            small.study({"days": 28, "reports": {"admissions": every}}), lambda _: epiloop.Decision(1.2, 0)
        )
        assert np.isnan([step.report.cases for step in steps]).all()
        return np.array([step.report.signals["admissions"] for step in steps]).reshape(4, 7, 3)

    weekly = reported(7)
    assert np.isnan(weekly[:, :6]).all()
    np.testing.assert_array_equal(weekly[:, 6], reported(1).sum(axis=1))


def test_on_weekly_admissions_and_a_weekly_census_mpc_keeps_the_wards():
    def kept(seed, policy=None):
        study = small.study(WEEKLY | {"days": 196, "seed": seed}, WARDS)
        steps = small.lived(study, policy)
        full = small.truth(steps, "ward_patients") / WARDS["ward_beds"].to_numpy()
        assert score(study, steps).over_limit_share == pytest.approx(np.mean(full > 0.9009))
        return np.mean(full <= 0.9), full.mean()

    shares, use = np.mean([kept(seed) for seed in range(5)], axis=0)
    assert shares >= 0.9
    assert use > 0.4  # Not by locking down.
    assert kept(0, lambda _: epiloop.Decision(1.5))[0] < 0.5


def test_with_both_kinds_of_bed_the_scarcer_one_binds():
    def binding(ward_beds):
        study = small.study({}, small.regions(ward_beds=ward_beds))
        return " ".join(epiloop.run(study).decisions["binding"])

    assert "ward limit" in binding([500, 110, 130])
    assert "ward" not in binding([9000, 3000, 3000])


def test_a_decision_needs_beds_of_some_kind():
    with pytest.raises(epiloop.InputError, match=r"no beds.*icu_beds or ward_beds"):
        epiloop.run(small.study(table=WARDS.drop(columns="ward_beds")))


def test_the_chance_of_passing_a_quantile_is_what_its_level_leaves():
    ones = np.ones((1, 1))
    forecast = Forecast(100 * ones, 0.3 * ones, skew=0.2 * ones, beds=ones, population=1e6, scores=None)
    assert forecast.quantile(0.97725) == pytest.approx(101 * np.exp(1.0) - 1, rel=1e-4)
    for level in (0.005, 0.3, 0.9, 0.995):
        assert forecast.chance_above(forecast.quantile(level)) == pytest.approx(1 - level)
