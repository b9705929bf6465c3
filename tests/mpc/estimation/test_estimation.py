import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import small
from scipy.linalg import block_diag
from scipy.signal import lfilter
from statsmodels.tsa.ar_model import AutoReg

import epiloop
from epiloop.forecasts.quantiles import LEVELS, weighted_interval_score
from epiloop.scores import score
from mpc.estimation.calibration import HistoryReader
from mpc.estimation.kalman import Gaussian
from mpc.estimation.ratio.band import fit_paper_model
from mpc.estimation.ratio.log import fit_log_model
from mpc.estimation.ratio.series import IcuRecord, trailing_ratio
from mpc.estimation.screens import CensusScreen
from mpc.estimation.state_filter import Index
from mpc.estimation.tuning import Tuning
from plant.signals import ICU_PATIENTS
from scenarios.initial import assumptions, known_conditions, reports_of
from scenarios.tables import repair

pytestmark = pytest.mark.slow

USUAL = np.array([0.01])


def steady(situation):
    return epiloop.Decision(r=1.15)


def record(ratios):
    ill = np.full(np.shape(ratios), 1e6).reshape(len(ratios), -1)
    return IcuRecord(ill * np.reshape(ratios, ill.shape), ill)


def fit_log(history, usual):
    """From the last ratio known, with its last week's slope."""
    logs = np.log(
        pd.DataFrame(history.patients / history.ill)
        .where(lambda x: x > 0)
        .ffill()
        .fillna(usual[0])
        .to_numpy()
    )
    return fit_log_model(history, logs[-1], (logs[-1] - logs[-8:][0]) / 7, Tuning())


def simulated_ratios(days, regions, seed=0):
    rng, x = np.random.default_rng(seed), np.zeros((days + 100, regions))
    for t in range(2, len(x)):
        x[t] = 1.75 * x[t - 1] - 0.77 * x[t - 2] + rng.normal(0, 0.015, regions)
    return 0.01 * np.exp(x[100:])


def test_the_interval_for_i_covers_the_truth_about_nine_times_in_ten():
    study = epiloop.load("sao-paulo", {"control.policy": "pi", "days": 196})
    studies = [study.with_settings({"seed": seed}) for seed in range(500, 516)]
    assert 0.85 < np.mean([score(one, small.lived(one)).estimate_coverage for one in studies]) < 0.96


@pytest.mark.parametrize(
    "fault",
    [
        {"world.outage_chance": 0.03, "world.outage_days": 14},
        {"world.shocks": [{"kind": "blackout", "date": "2020-08-10", "days": 21}]},
        {"world.correction_chance": 0.1},
        {"world.missing_chance": 0.5},
        {"world.weekday_factors": [0, 0, 0, 0, 1, 0, 0]},
    ],
    ids=["outages", "blackout", "corrections", "missing", "weekly"],
)
def test_faulty_reports_read_neither_as_an_end_nor_as_an_explosion(fault):
    calm = {
        "days": 140,
        "world.transmission_sd": 0.02,
        "world.start_error": 0,
        "world.ascertainment_error": 0,
    }
    steps = small.lived(small.study(calm | small.APART | fault), steady)
    ratio = np.array([step.estimate.shares[2] / step.truth.shares[2] for step in steps])
    # These are the extremes of 420 estimates, so the bounds are wider than a 90% interval. The worst
    # estimate is 1.7 times the truth under corrections, and 1.4 times under the other faults.
    assert 0.65 < ratio.min() <= ratio.max() < (1.9 if "world.correction_chance" in fault else 1.5)


def test_an_epidemic_that_really_ends_is_seen_to_end():
    shock = {"kind": "variant", "date": "2020-07-20", "factor": 0.2}
    steps = small.lived(small.study({"days": 140, "world.shocks": [shock]}), steady)
    assert np.all(steps[-1].estimate.shares[2] * small.POPULATION < 20)


def test_a_variant_shows_in_the_estimate_of_transmission():
    shock = {"kind": "variant", "date": "2020-08-01", "factor": 1.4}
    steps = small.lived(
        small.study(
            small.APART
            | {
                "days": 70,
                "world.transmission_sd": 0,
                "world.ascertainment_error": 0,
                "world.shocks": [shock],
            }
        ),
        steady,
    )
    assert steps[30].estimate.transmission.mean() == pytest.approx(1, abs=0.05)
    # The variant comes on day 31. Cases show it late, and the estimate nears the true 1.4 from below: over
    # eight seeds it is 1.15 to 1.30 on day 55, and 1.29 to 1.36 on day 65.
    assert 1.15 < steps[55].estimate.transmission.mean() < 1.4
    assert steps[65].estimate.transmission.mean() == pytest.approx(1.4, abs=0.15)


def test_the_papers_model_is_statsmodels_autoreg_with_a_trend():
    history = record(simulated_ratios(200, 1))
    fit = fit_paper_model(history, USUAL)
    expected = AutoReg(trailing_ratio(history, USUAL, 7)[-90:, 0], lags=2, trend="ct").fit()
    forecast = expected.get_prediction(90, 109)
    mean, variance = fit.process.forecast(20)
    assert fit.fitted_days[0] == 90
    np.testing.assert_allclose(mean[1:, 0], forecast.predicted_mean, rtol=1e-6)
    np.testing.assert_allclose(variance[1:, 0], forecast.var_pred_mean, rtol=1e-6)


@pytest.mark.parametrize("source", ["sao-paulo", "sao-paulo-paper"], ids=["wandering", "the authors' models"])
def test_the_default_bound_covers_the_change_in_a_simulated_ratio(source):
    models = [
        model.model_dump(exclude={"start"}) for model in epiloop.load(source).scenario.world.ratio_models
    ]
    steps = small.lived(epiloop.load("sao-paulo", {"control.policy": "pi", "world.ratio_models": models}))
    ratio = small.truth(steps, "icu_ratio")
    for lead in (14, 28):
        bands = {
            step.day: step.situation.predictor().of(ICU_PATIENTS).projection for step in steps[56:-lead:14]
        }
        held = [
            np.log(ratio[day + lead] / ratio[day] * ahead.ratio[0] / ahead.ratio[lead])
            <= 1.2816 * ahead.ratio_error()[lead]
            for day, ahead in bands.items()
        ]
        # The bound should hold 9 times in 10. At 28 days it errs on the safe side, and holds up to 97% of the
        # time here, as it does in the backtest of São Paulo's real census.
        assert 0.85 < np.mean(held) < {14: 0.96, 28: 0.98}[lead]


def test_the_fit_finds_the_momentum_of_a_ratio_that_moves_everywhere_at_once():
    rng = np.random.default_rng(0)

    def fitted(momentum):
        changes = lfilter([1], [1, -momentum], rng.normal(0, 0.07, 2000))
        weekly = 0.01 * np.exp(lfilter([1], [1, -0.99], changes) / 5)
        fit = fit_log_model(
            record(np.repeat(weekly, 7)), np.log(USUAL), np.zeros(1), Tuning(prior_weeks=1e-3)
        )
        return (-fit.process.phi2[0]) ** 7  # The product of the weekly model's roots.

    assert (fitted(0.3), fitted(0.8)) == pytest.approx((0.3, 0.8), abs=0.05)


@pytest.mark.parametrize("fit", [fit_log, fit_paper_model])
@pytest.mark.parametrize(
    "ratios",
    [
        [np.nan] * 50,
        [0.01],
        [0.01] * 100,
        [0.0] * 100,
        [*simulated_ratios(80, 1)[:, 0], *[np.nan] * 20],
        [0.01, np.nan, np.nan, 0.012] * 30,
        [*[0.01] * 40, *[np.nan] * 30, 0.02, 0.02],
        0.001 * 1.08 ** np.arange(30),
    ],
    ids=["none", "one day", "flat", "empty", "ends blank", "gappy", "long gap", "explosive"],
)
@pytest.mark.filterwarnings("error")
def test_poor_history_never_gives_nan_or_no_margin(fit, ratios):
    band = fit(record(ratios), USUAL).band(392, 0.9)
    assert np.all((band.median > 0) & (band.median < 10))
    assert np.all(np.isfinite(band.error))
    assert band.error[14, 0] > (0.03 if fit is fit_log else 0)


def history_of(steps, first=dt.date(2020, 7, 2)):
    """What a rehearsal published, as a history table. A day's report comes out the next morning."""
    return pd.DataFrame(
        {"date": first + dt.timedelta(step.day), "region": name, "new_cases": cases, "icu_patients": patients}
        for step in steps
        for name, cases, patients in zip(
            small.NAMES, step.report.cases, step.report.icu_patients, strict=True
        )
    )


def calm_course(days, seed=0):
    calm = {"days": days, "seed": seed, "world.transmission_sd": 0, "world.ascertainment_error": 0}
    calm["world.ratio_models"] = [small.RATIO_MODEL]
    steps = small.lived(small.study(calm | small.APART), lambda _: epiloop.Decision(r=1.2, tests=0))
    return steps, history_of(steps)


@pytest.fixture(scope="module")
def published():
    return calm_course(150)


def from_history(history, start="2020-09-09"):
    beds = small.regions()[["region", "population", "icu_beds"]]
    study = small.study()
    frames = {"regions": beds, "history": history, "commuting": study.frames["commuting"]}
    return replace(study, frames=frames).with_settings({"start": start})


def test_calibration_recovers_the_state_and_matches_the_census(published):
    history = published[1]
    study = from_history(history)
    # The share that is reported drifts unseen, so a single estimate of I is often over 15% off.
    errors = [
        np.log(from_history(reports).calibration.start.shares[2] / lived[70].truth.shares[2])
        for lived, reports in (calm_course(72, seed) for seed in range(8))
    ]
    assert abs(np.mean(errors)) < 0.05 and np.std(errors) < 0.15
    np.testing.assert_allclose(study.calibration.start.r, 1.2, atol=0.1)
    census = history.query("date == @dt.date(2020, 9, 9)")["icu_patients"]
    np.testing.assert_allclose(small.lived(study.with_settings({"days": 1}))[0].truth.icu_patients, census)


def test_later_data_changes_nothing_in_the_advice_and_earlier_data_does(published):
    history, day = published[1], dt.date(2020, 9, 9)

    def advice(changed):
        table = history.assign(
            new_cases=history["new_cases"].where(~changed, -5),
            icu_patients=history["icu_patients"].where(~changed, 400),
        )
        return epiloop.advise(from_history(table, "2020-08-01"), date=day)

    plain, later, earlier = (
        advice(history["date"] > dt.date.max),
        advice(history["date"] > day),
        advice(history["date"] == day),
    )
    assert plain.summary == later.summary
    for name in plain.tables:
        pd.testing.assert_frame_equal(plain[name], later[name], check_exact=True)
    assert not plain["forecast"].equals(earlier["forecast"])


def test_a_backtest_forecasts_from_the_past_alone_and_scores_what_happened(published):
    history = published[1]
    found = epiloop.backtest(from_history(history))
    cut = epiloop.backtest(from_history(history[history["date"] <= dt.date(2020, 10, 10)]))
    shared = found["forecasts"].merge(cut["forecasts"], on=["decision_date", "date", "region"])
    assert 0 < len(shared) < len(found["forecasts"])
    for name in ("ratio_bound", "icu_median"):
        np.testing.assert_array_equal(shared[f"{name}_x"], shared[f"{name}_y"])

    census = history.pivot(index="date", columns="region", values="icu_patients")
    dates = found["forecasts"].query("lead_days == 14")["decision_date"].dt.date.unique()
    no_change = (census.shift(-14) - census).loc[dates].abs().to_numpy().mean()
    assert found["scores"].set_index("lead_days").loc[14, "no_change_error"] == pytest.approx(no_change)


def test_a_census_of_zero_is_an_outage_at_first_and_is_believed_in_the_end():
    screen = CensusScreen(np.array([280.0, 60, 70]))
    census = np.array([screen.read(np.zeros(3), np.zeros(3)).patients for _ in range(100)])
    assert np.isnan(census[:28]).all()
    assert (census[-1] == 0).all()


@pytest.mark.parametrize(("noise", "chance"), [(0.06, 0), (0.01, 0.3)])
def test_errors_of_counting_are_told_from_chance_admissions(noise, chance):
    rng, screen, level = np.random.default_rng(0), CensusScreen(np.full(100, 100.0)), np.full(100, 100.0)
    for _ in range(200):
        level = level + (100 - level) / 50 + rng.normal(0, np.sqrt(100 * chance), 100)
        census = screen.read(level * np.exp(rng.normal(0, noise, 100)), np.zeros(100))
    assert np.sqrt(census.noise.mean()) == pytest.approx(noise, abs=0.01)
    assert screen.chance == pytest.approx(chance, abs=0.05)


def test_the_factored_update_is_the_textbook_one_on_the_whole_covariance():
    rng, (n, size) = np.random.default_rng(0), (4, 3)
    roots, shared, gradient = (
        rng.normal(size=(n, size, size)),
        rng.normal(size=(n, size, 2)),
        rng.normal(size=(n, size)),
    )
    errors = Gaussian(np.zeros((n, size)), roots @ roots.transpose(0, 2, 1), shared)

    def whole():
        columns = errors.shared.reshape(n * size, -1)
        return block_diag(*errors.own) + columns @ columns.T

    before, rows, innovation, noise = (
        whole(),
        block_diag(*gradient),
        rng.normal(size=n),
        rng.uniform(0.1, 1, n),
    )
    gain = before @ rows.T @ np.linalg.inv(rows @ before @ rows.T + np.diag(noise) + 0.3**2)
    errors.correct(gradient, innovation, noise, shared_noise=0.3)
    np.testing.assert_allclose(errors.mean.ravel(), gain @ innovation)
    np.testing.assert_allclose(whole(), before - gain @ rows @ before, atol=1e-10)


def test_the_lag_the_stay_and_compliance_are_learnt():
    def learnt(lag, stay, compliance, seed):
        world = {"world.icu_lag_days": lag, "world.icu_stay_days": stay, "world.compliance": compliance}
        study = epiloop.load(
            "sao-paulo", world | {"seed": seed, "days": 196, "world.compliance_delay_days": 0}
        )
        rehearsal = epiloop.Rehearsal(
            study, lambda now: epiloop.Decision(0.8 + 0.7 * ((now.day // 28 + np.arange(22)) % 2))
        )
        list(rehearsal)
        census = rehearsal.situation.belief.observations[ICU_PATIENTS]
        # The effect is that of a change from the first day's r, of which people kept only to this share.
        first_r = census.filter.reference_r.mean()
        kept = (1.8 + compliance * (first_r - 1.8)) / first_r
        return census.delay_days, census.stay_days, census.filter[Index.EFFECT][0] * kept

    # The filter starts from a lag of 6 days, a stay of 13 and full compliance. It learns a short lag slowly,
    # and gets only half of the way to 2 days in this time.
    for truth, lag_error in (((2, 18, 0.75), 2), ((10, 8, 1), 1)):
        found = np.mean([learnt(*truth, seed) for seed in range(2)], axis=0)
        assert np.all(np.abs(found - truth) < [lag_error, 1.5, 0.05])


def test_an_estimator_that_is_carried_forward_equals_one_that_starts_afresh(published):
    study = from_history(published[1], "2020-11-20")

    def read(reader, last, revised_from=None):
        history = repair(study.tables.history.until(last))[0]
        if revised_from is not None:
            history["new_cases"][revised_from:] *= 1.5
        conditions = known_conditions(study.scenario, study.regions, last, None, 0)
        return reader.read(reports_of(history, None), conditions).belief.filter.gaussian.mean

    carried = HistoryReader(assumptions(study.scenario, study.regions))
    for asked in ((dt.date(2020, 9, 1),), (dt.date(2020, 10, 1),), (dt.date(2020, 10, 15), 70)):
        np.testing.assert_array_equal(read(carried, *asked), read(HistoryReader(carried.assumed), *asked))


def test_the_backtest_scores_the_forecast_that_advice_gives_for_the_measures_of_the_day(published):
    study, day = from_history(published[1]), dt.date(2020, 9, 9)
    situation = epiloop.Rehearsal(study).situation
    held = situation.forecast(epiloop.Decision(situation.previous_r))
    found = epiloop.backtest(study, first=dt.date(2020, 8, 26), last=day)
    scored = found["forecasts"].query("decision_date > '2020-09-01' and lead_days == 14")
    np.testing.assert_allclose(
        scored[["icu_median", "icu_high"]].T, [held.median[14], held.high[14]], rtol=1e-9
    )
    hub = found["quantiles"].query(
        "reference_date > '2020-09-01' and horizon == 14 and output_type_id == 0.95"
    )
    np.testing.assert_allclose(hub["value"], held.high[14], atol=0.006)


def test_the_weighted_interval_score_is_the_mean_of_its_intervals():
    quantiles, happened, alphas = 100 * LEVELS, 93.0, 2 * LEVELS[:11]
    low, high = quantiles[:11], quantiles[:11:-1]
    intervals = high - low + 2 / alphas * np.maximum(happened - high, 0)
    expected = (abs(happened - 50) / 2 + alphas / 2 @ intervals) / 11.5
    assert weighted_interval_score(quantiles, np.array(happened)) == pytest.approx(expected)
