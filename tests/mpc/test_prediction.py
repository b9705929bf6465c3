"""The one prediction: its paths, the figures that are read from them, and the decisions that rest on them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import small

import epiloop
from epiloop.web.turn import Option
from epiloop.words.formats import about
from mpc.planning.aims import horizon_problem
from mpc.planning.outcome import evaluate
from mpc.prediction.forecast import quantiles
from plant.signals import CASES, DEATHS, ICU_PATIENTS
from scenarios.schema import Scenario
from scenarios.study import study_of

BEDS = small.regions()[["region", "population", "icu_beds"]]
NO_TESTS = {"testing.strategy": "none"}


def published(steps):
    """As a history: a count is known the next morning, and a census is of the morning before its report."""
    rows = pd.DataFrame(
        {"date": pd.Timestamp(step.date), "region": name}
        | {signal.column: step.report.of(signal.name)[at] for signal in (CASES, DEATHS, ICU_PATIENTS)}
        for step in steps
        for at, name in enumerate(small.NAMES)
    )
    counts = rows.drop(columns="icu_patients").assign(date=rows["date"] + pd.Timedelta(days=1))
    census = rows[["date", "region", "icu_patients"]].assign(date=rows["date"] - pd.Timedelta(days=1))
    return counts.merge(census, how="outer")


@pytest.fixture(scope="module")
def history():
    steps = small.lived(small.study(NO_TESTS | {"days": 72}), lambda now: epiloop.Decision(1.15))
    return published(steps).query("date <= '2020-09-09'")


@pytest.fixture(scope="module")
def study(history):
    return small.study(NO_TESTS | {"start": "2020-09-09", "days": 98}, BEDS, history=history)


@pytest.fixture(scope="module")
def situation(study):
    return epiloop.Rehearsal(study).situation


@pytest.fixture(scope="module")
def held(situation):
    return situation.predict(epiloop.Decision(situation.previous_r), 56)


@pytest.mark.parametrize("signal", [CASES, ICU_PATIENTS, DEATHS], ids=lambda signal: signal.name)
def test_a_forecasts_figures_are_those_of_its_paths(held, signal):
    forecast = held.forecast(signal)
    np.testing.assert_allclose(
        quantiles(forecast.paths), [forecast.low, forecast.median, forecast.high], rtol=2e-3
    )
    mark = 1.3 * forecast.median[0]
    np.testing.assert_allclose(
        np.mean(forecast.paths > mark, axis=0), forecast.chance_above(mark), atol=0.003
    )


def test_the_paths_do_not_depend_on_how_the_filter_has_rotated_its_shared_errors(situation, held):
    belief = situation.belief.copy()
    gaussian, factors = belief.filter.gaussian, belief.filter.gaussian.shared.shape[2]
    gaussian.shared = gaussian.shared @ np.linalg.qr(np.random.default_rng(1).normal(size=(factors,) * 2))[0]
    again = replace(situation, belief=belief).predict(epiloop.Decision(situation.previous_r), 56)
    np.testing.assert_allclose(again.infections, held.infections, rtol=1e-6)
    np.testing.assert_allclose(again.forecast(CASES).total(), held.forecast(CASES).total(), rtol=1e-6)


def test_the_solvers_median_and_margin_are_the_paths_ninetieth_percentile(situation, held):
    problem = horizon_problem(situation, 56)
    demand = (
        evaluate(problem, problem.lowest._replace(r=np.tile(situation.previous_r, (4, 1)))).usage[0].demand
    )
    paths = held.forecast(ICU_PATIENTS).paths
    ratio, bend = demand[:14] / np.quantile(paths, 0.9, axis=0)[1:15], held.predictor.of(ICU_PATIENTS).bend
    # Most paths take the fall that the regression expects, and the solver counts on none of it.
    assert np.all((ratio > 0.97) & (ratio < 1.03 * np.exp(bend[1:15])))


def test_the_draws_have_the_variance_that_the_filter_works_out(held):
    projection = held.predictor.of(CASES).projection
    drawn = held.predictor.sampler.errors(*projection.gradients)
    np.testing.assert_allclose(
        np.mean(drawn**2, axis=-1).T[7::7] ** 0.5, projection.variance[7::7] ** 0.5, rtol=0.15
    )


def test_a_path_that_is_high_is_so_in_every_signal_on_later_days_and_partly_in_other_regions(held):
    cases, patients = (np.log1p(held.forecast(signal).paths) for signal in (CASES, ICU_PATIENTS))
    others = (np.log(held.infections[:, 16, 0]), held.rt[:, 7, 0], patients[:, 38, 0], cases[:, 42, 0])
    assert np.all(np.corrcoef(cases[:, 28, 0], others)[0, 1:] > 0.55)
    assert 0.2 < np.corrcoef(cases[:, 28, 0], cases[:, 28, 2])[0, 1] < 0.9


def test_a_longer_prediction_begins_with_a_shorter_one(situation, held):
    longer = replace(situation).predict(epiloop.Decision(situation.previous_r), 91)
    np.testing.assert_allclose(longer.forecast(DEATHS).paths[:, :57], held.forecast(DEATHS).paths, atol=1e-6)


def test_one_decision_has_the_same_deaths_in_advice_in_the_exercise_and_from_python(study, situation, held):
    keep = next(one for one in epiloop.advise(study).summary["options"] if one["option"] == "keep")
    low, median, high = np.quantile(held.deaths.sum(axis=1), [0.05, 0.5, 0.95], method="hazen")
    assert [keep["deaths_low"], keep["deaths"], keep["deaths_high"]] == pytest.approx([low, median, high])
    played = Option.of(situation, epiloop.Decision(situation.previous_r)).figures(np.ones(3, bool))
    assert played["Deaths"] == f"{about(median)} ({about(low)}–{about(high)})"
    assert played["Rt"] == f"{keep['rt_next']:.2f}"


@pytest.mark.parametrize("windows", [2, 6])
def test_a_later_decision_is_the_advice_on_the_same_reports_and_orders(history, windows):
    def ordered(day, r):
        return pd.DataFrame({"date": str(day), "region": small.NAMES, "r": r})

    earlier = ordered("2020-06-01", 1.15)
    settings = NO_TESTS | {"start": "2020-09-09", "days": 98}
    rehearsal = epiloop.Rehearsal(small.study(settings, BEDS, history=history, measures=earlier))
    steps = [step for _ in range(windows) for step in rehearsal.advance()]
    measures = pd.concat([earlier, *(ordered(one.date, one.decision.r) for one in steps[::14])])
    reports = pd.concat([history, published(steps)]).groupby(["date", "region"], as_index=False).first()
    today = rehearsal.situation.date
    advice = epiloop.advise(
        small.study(NO_TESTS | {"start": today}, BEDS, history=reports, measures=measures)
    )["advice"]
    np.testing.assert_allclose(advice["r_now"], steps[-1].decision.r)
    assert np.abs(rehearsal.proposal.r - steps[-1].decision.r).max() > 0.07
    # A history has each census on its own day, and the rehearsal got it two days later.
    np.testing.assert_allclose(advice["r"], rehearsal.proposal.r, atol=0.035)


def weekly_forecast(regions, **series):
    """`series` are (weeks, regions)."""
    dates = pd.date_range(end="2026-01-03", periods=len(series["admissions"]), freq="7D")
    keys = {"date": dates.repeat(len(regions)), "region": [*regions["region"]] * len(dates), "days": 7}
    history = pd.DataFrame(keys | {name: np.ravel(values) for name, values in series.items()})
    scenario = Scenario(start="2026-01-03", disease={"preset": "influenza"})
    return epiloop.forecast(study_of(scenario, {"regions": regions, "history": history}))


def test_the_risk_to_the_beds_agrees_with_the_admissions_from_which_the_patients_are_inferred():
    """With a stay of five days, the patients are five sevenths of a week's admissions."""
    regions = pd.DataFrame({"region": ["State"], "population": 12_000_000, "ward_beds": 1300})
    found = weekly_forecast(regions, admissions=np.round(40 * 1.3 ** np.arange(12)))
    last = found["quantiles"].query("horizon == 35")
    by_admissions = 1 - np.interp(1300 * 7 / 5, last["value"], last["output_type_id"])
    assert 0.03 < by_admissions < 0.4
    assert found["beds"]["chance_over_beds"][0] == pytest.approx(by_admissions, abs=0.03)


def test_a_village_that_has_had_no_patient_for_months_raises_no_alarm():
    regions = pd.DataFrame(
        {"region": ["City", "Village"], "population": [800_000, 15_000], "icu_beds": [60, 2]}
    )
    city = np.random.default_rng(0).poisson([50, 8], (20, 2))
    found = weekly_forecast(regions, admissions=city[:, :1] * [1, 0], icu_patients=city[:, 1:] * [1, 0])
    assert found["beds"].set_index("region").loc["Village", "chance_over_beds"] < 0.1
    assert "Village" not in " ".join(found.summary["answer"])
