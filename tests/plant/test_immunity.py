"""Vaccines, variants, seasons and deaths, against formulas; and the default world's random parts."""

import numpy as np
import pandas as pd
import pytest
import small
from scipy.optimize import brentq

import epiloop
from plant.simulator import Plant

pytestmark = pytest.mark.slow

NOBODY = {"cases_total": 0, "cases_last_week": 0, "cases_week_before": 0, "icu_patients": 0}
# So few are ill at the start that next to all deaths come from the study's own infections.
FEW = {"cases_total": 50, "cases_last_week": 20, "cases_week_before": 20, "icu_patients": 3}
ROOMY = {"icu_beds": 10**6}


def course(settings, r=1.8, history=None, **columns):
    """The truth of one region at a fixed r, with no noise and no tests."""
    frames = {} if history is None else {"history": history}
    study = small.study(
        {"world.noise": 0} | settings, small.regions(**columns).head(1), commuting=False, **frames
    )
    plant, truths = Plant(study.phases[0].plant, seed=0), []
    for _ in range(study.scenario.days):
        plant.step(epiloop.Decision(np.array([r])), 0)
        truths.append(plant.truth)
    return lambda name: np.array([getattr(truth, name) for truth in truths])[..., 0]


def test_people_are_conserved_with_every_flow_on():
    everything = {
        "days": 200,
        "disease.immunity_days": 90,
        "disease.imported_per_million": 20,
        "disease.season_amplitude": 0.2,
        "vaccination.rollout": [{"date": 30, "daily_share": 0.01}],
        "variants": [{"date": 100, "immune_escape": 0.6, "transmission": 1.5}],
    }
    shares = course(everything)("shares")
    assert shares.min() >= 0
    np.testing.assert_allclose(shares.sum(axis=1), 1, atol=1e-12)


def test_the_final_size_after_vaccination_meets_its_equation():
    before_the_start = {
        "vaccination.rollout": [{"date": -60, "daily_share": 0.01}],
        "vaccination.uptake": 0.3,
    }
    shares = course(before_the_start | {"days": 700}, cases_total=0)("shares")
    S0, E0, I0 = shares[0, :3]
    assert pytest.approx(1 - 0.3 * 0.66) == S0 + E0 + I0
    assert shares[-1, 0] == pytest.approx(
        brentq(lambda S: np.log(S0 / S) - 1.8 * (S0 + E0 + I0 - S), 1e-3, 1 / 1.8), rel=1e-4
    )


def test_a_vaccine_makes_its_share_of_those_who_get_it_immune():
    truth = course({"days": 100, "vaccination.rollout": [{"date": 10, "daily_share": 0.01}]}, **NOBODY)
    np.testing.assert_allclose(truth("vaccinated")[[10, 60, 99]], [0, 1e6, 1.6e6], atol=1e-3)
    np.testing.assert_allclose(truth("shares")[:, 0], 1 - 0.66 * truth("vaccinated") / 2e6, rtol=1e-8)


def test_a_historys_vaccinations_count_and_go_on_at_their_pace():
    dates = pd.date_range("2020-05-03", "2020-07-01")
    history = pd.DataFrame(
        {"date": dates, "region": "City", "new_cases": 0, "vaccinated": 10_000 * np.arange(60)}
    )
    truth = course({"days": 11}, history=history, **NOBODY)
    np.testing.assert_allclose(truth("vaccinated")[[0, 10]], [590_000, 690_000])
    assert truth("shares")[0, 0] == pytest.approx(1 - 0.66 * 0.295, rel=1e-3)


def test_the_endemic_level_meets_its_formula():
    truth = course({"days": 1500, "disease.immunity_days": 60})
    assert truth("infections")[-1] / 2e6 == pytest.approx((1 - 1 / 1.8) / (5.2 + 2.9 + 60), rel=1e-3)
    assert truth("rt")[-1] == pytest.approx(1, rel=1e-3)


def test_at_a_fixed_r_a_vaccine_cuts_deaths_by_more_than_infections():
    rollout = {"vaccination.rollout": [{"date": 0, "daily_share": 0.008}], "vaccination.uptake": 0.3}
    without, with_it = (course({"days": 900} | more, 1.6, **FEW | ROOMY) for more in ({}, rollout))
    infections, deaths = (with_it(name).sum() / without(name).sum() for name in ("infections", "deaths"))
    # Of those still susceptible, this share is vaccinated, and their illness is milder.
    vaccinated = 0.3 * (1 - 0.66) / (1 - 0.3 * 0.66)
    assert deaths / infections == pytest.approx(1 - vaccinated * (1 - 0.1 / 0.34), rel=0.005)
    assert deaths < infections < 0.6


def test_deaths_are_a_share_of_infections_and_more_where_beds_run_out():
    roomy, full = (course({"days": 400, "disease.fatality": 0.01}, **FEW | beds) for beds in (ROOMY, {}))
    assert roomy("deaths").sum() == pytest.approx(0.01 * roomy("infections").sum(), rel=0.002)
    overflow = np.maximum(full("icu_patients") - 600, 0).sum()
    assert full("deaths").sum() - roomy("deaths").sum() == pytest.approx(0.45 * overflow / 13)
    assert overflow > 0


def test_a_variant_takes_over_along_its_curve_and_evades_its_share():
    variant = {"date": 60, "takeover_days": 40, "transmission": 1.5, "immune_escape": 0.4}
    truth = course({"days": 200, "variants": [variant]}, 1.0, **NOBODY | {"cases_total": 50_000})
    np.testing.assert_allclose(truth("r_effective")[[40, 60, 80]], [1.05, 1.25, 1.45], atol=0.01)
    assert truth("shares")[-1, 4] == pytest.approx(0.6 * truth("shares")[0, 4], rel=1e-3)


def test_a_more_severe_variant_fills_the_icu_and_kills_in_proportion():
    mild, severe = (
        course({"days": 200, "variants": [{"date": 40, "severity": x}]}, 1.0, **ROOMY) for x in (1, 2)
    )
    for name, factor in {"infections": 1, "icu_patients": 2, "deaths": 2}.items():
        assert severe(name)[-1] == pytest.approx(factor * mild(name)[-1], rel=0.03)


def test_a_season_is_a_yearly_cosine():
    transmission = course({"days": 366, "disease.season_amplitude": 0.2, "disease.season_peak": 100}, 1.0)(
        "r_effective"
    )
    np.testing.assert_allclose(transmission[[100, 191, 282]], [1.2, 1, 0.8], atol=2e-3)


def test_rt_is_the_one_that_gives_the_growth():
    truth = course({"days": 60}, 1.5, population=10**10, cases_total=10**8)
    growth = np.log(truth("infections")[51] / truth("infections")[50])
    assert truth("rt")[50] == pytest.approx((1 + 5.2 * growth) * (1 + 2.9 * growth), rel=1e-3)
    assert truth("rt")[50] < 0.9 * truth("r_effective")[50]


def test_ranges_are_drawn_once_a_seed_and_vanish_with_the_noise():
    def drawn(seed, noise=1):
        study = small.study({"world.noise": noise})
        one = Plant(study.phases[0].plant, seed)._epidemic.drawn
        return (
            one.compliance,
            one.compliance_delay_days,
            one.disease.days_to_icu,
            one.disease.icu_stay_days,
            one.case_delay_days,
        )

    draws = np.array([drawn(seed) for seed in range(20)])
    assert np.all((draws >= [0.85, 0, 2, 9, 3]) & (draws <= [1, 5, 8, 17, 9]))
    assert np.all(np.ptp(draws, axis=0) > [0.1, 3, 4, 5, 4])
    assert drawn(3, noise=0) == (1, 0, 6, 13, 4)


def test_the_default_world_moves_together_by_its_stated_sizes():
    study = small.study({"days": 4000, "world.compliance": 1, "disease.imported_per_million": 1})
    plant, logs = Plant(study.phases[0].plant, seed=0), []
    for _ in range(4000):
        plant.step(epiloop.Decision(np.ones(3)), 0)
        logs.append(np.log([plant.truth.r_effective, plant.truth.icu_ratio]))
    for series, variance, shared in zip(
        np.transpose(logs, (1, 2, 0)), (0.0136, 0.04), (0.01, 0.02), strict=True
    ):
        covariance = np.cov(series)
        assert np.diag(covariance).mean() == pytest.approx(variance, rel=0.3)
        assert covariance[np.triu_indices(3, 1)].mean() == pytest.approx(shared, rel=0.45)
