"""The aim `least-cost`, the firm limits of either aim, and the rule that is its first rival."""

import itertools

import numpy as np
import pandas as pd
import pytest
import small

import epiloop
from epiloop.scores import score
from mpc.planning.aims import horizon_problem
from mpc.policies import predictive
from mpc.solvers import collocation, slp

pytestmark = pytest.mark.slow

KNOWN = small.EXACT | {"control.aim": "least-cost", "disease.fatality": 0.002, "control.overflow_weight": 4}
LEVELS = {"red": 0.8, "orange": 1.0, "yellow": 1.25, "green": 1.5, "open": 1.8}


def scored(settings, **tables):
    study = small.study(settings, **tables)
    return score(study, small.lived(study))


def test_no_point_of_a_grid_costs_less_than_the_plan():
    """The study ends with eight weeks of a strict hold, so that all the deaths have come by then."""
    table = small.regions(icu_beds=10_000).head(1)
    settings = KNOWN | {"days": 168, "testing.strategy": "none", "control.window_days": 56}
    settings |= {"control.policy": "open-loop", "control.hold": [{"r": 0.5, "first": "2020-10-21"}]}
    study = small.study(settings | {"disease.fatality": 0.01}, table, commuting=False)
    planned = score(study, small.lived(study)).cost
    grid = [
        score(study, small.lived(study, lambda now, r=r: epiloop.Decision(r[min(now.day // 56, 1)]))).cost
        for r in itertools.product(np.linspace(0.95, 1.55, 4), repeat=2)
    ]
    assert min(grid) not in (grid[0], grid[-1])
    assert planned < 1.005 * min(grid)


@pytest.mark.parametrize("death", [10, 30, 150])
def test_with_a_known_end_the_closed_loop_costs_what_the_plan_does(death):
    closed, planned = (
        scored(KNOWN | {"days": 280, "costs.death": death, "control.policy": policy})
        for policy in ("mpc", "open-loop")
    )
    assert closed.cost == pytest.approx(planned.cost, rel=0.02)
    assert closed.over_limit_share == planned.over_limit_share == 0


@pytest.mark.parametrize(
    "settings",
    [KNOWN, {}, {"sharing.lending": "optimised", "sharing.donors": ["City"]}],
    ids=["known", "noisy", "loans"],
)
def test_the_solvers_agree_in_closed_loop(settings):
    fast, reference = (scored(settings | {"days": 98, "control.solver": name}) for name in ("slp", "do-mpc"))
    assert fast.cost == pytest.approx(reference.cost, rel=0.01)
    assert fast.failed_solves == reference.failed_solves == 0


def test_the_solvers_agree_on_three_branches():
    situation = epiloop.Rehearsal(small.study()).situation
    problem = horizon_problem(situation, 56, predictive.BRANCH_SDS)
    fast, reference = (predictive.solve_horizon(situation, problem, s.solve, 1) for s in (slp, collocation))
    assert fast.cost == pytest.approx(reference.cost, rel=0.01)


def test_a_dearer_death_buys_fewer_deaths_and_each_course_is_the_cheapest_at_its_own_price():
    prices = np.array([10, 100, 1000])
    runs = [scored({"days": 252, "world.noise": 0, "costs.death": price}) for price in prices]
    measures, deaths = np.array([(run.cost_of_measures, run.deaths) for run in runs]).T
    assert np.all(np.diff(measures) > 0) and np.all(np.diff(deaths) < 0)
    costs = measures + np.outer(prices, 365 * deaths / small.POPULATION.sum())
    assert list(costs.argmin(axis=1)) == [0, 1, 2]


def test_it_moves_less_and_costs_less_than_the_papers_aim():
    def lived(aim):
        study = small.study({"days": 252, "control.aim": aim})
        steps = small.lived(study)
        return np.abs(np.diff(small.ordered(steps)[::14], axis=0)).mean(), score(study, steps).cost

    assert np.all(np.divide(lived("least-cost"), lived("least-restriction")) < [0.7, 0.95])


@pytest.mark.parametrize("how", [{"control.levels": LEVELS}, {"control.policy": "robust-mpc"}], ids=str)
def test_levels_and_branches_cost_little_more_and_keep_the_limit(how):
    plain, other = (scored({"days": 196, "world.noise": 0} | more) for more in ({}, how))
    assert other.cost < 1.15 * plain.cost
    assert other.over_limit_share < 0.02


def steady_history():
    rng, dates = np.random.default_rng(0), pd.date_range("2020-04-09", "2020-07-01")
    level = np.tile(small.POPULATION / 1e6, len(dates))
    counts = {"new_cases": rng.poisson(50 * level), "icu_patients": rng.poisson(40 * level)}
    return pd.DataFrame({"date": dates.repeat(3), "region": small.NAMES * len(dates)} | counts)


@pytest.mark.parametrize("aim", ["least-cost", "least-restriction"])
@pytest.mark.parametrize("r0", [1.8, 2.7, 5])
def test_it_never_eases_into_an_overflow_however_cheap_that_is(aim, r0):
    cheap = {"costs.death": 0, "control.overflow_weight": 0.5, "testing.strategy": "none"}
    beds = small.regions()[["region", "population", "icu_beds"]]
    study = small.study(cheap | {"control.aim": aim, "disease.r0": r0}, beds, history=steady_history())
    rehearsal = epiloop.Rehearsal(study)
    situation, decision = rehearsal.situation, rehearsal.proposal
    forecast = situation.forecast(decision)
    assert small.POPULATION @ (decision.r - situation.previous_r) > 0
    assert decision.status == "solved"
    assert 0.4 < np.max(forecast.median / forecast.beds) < 0.9 * 1.02
    assert forecast.chance_above(0.9 * forecast.beds)[:15].max() < 0.12


def test_the_rt_rule_is_its_formula():
    study = small.study({"control.policy": "rt-rule", "control.rt_rule": {"target": 0.5, "gain": 0.2}})
    for step in small.lived(study)[::14]:
        now = step.situation
        change = np.clip(0.2 * np.log(0.5 * now.icu_beds / now.icu_patients), -0.35, 0.15)
        expected = np.clip(now.previous_r * np.exp(change) / now.estimate.rt, 0.8, 1.8)
        assert step.decision.r == pytest.approx(expected)


def test_the_papers_aim_does_not_lock_the_capital_down_for_a_suburb_that_starts_above_its_limit():
    """The figure is that of commit 81e7a7a, whose gain from tests agrees with the paper's."""
    assert epiloop.plan("sao-paulo-paper").summary["restriction"] == pytest.approx(0.2691, abs=5e-4)


@pytest.mark.parametrize(
    "how",
    [
        {"control.levels": LEVELS},
        {"catalogue.base": "europe-2020", "catalogue.in_force": ["masks", "close restaurants", "curfew"]},
    ],
    ids=["levels", "measures"],
)
def test_every_level_and_measure_is_lifted_once_immunity_has_ended_the_epidemic(how):
    falling = {"cases_last_week": [1_000, 200, 240], "icu_beds": 10_000}
    mostly_immune = small.regions(cases_total=0.7 * small.POPULATION / 11.6, **falling)
    steps = small.lived(small.study(how | {"days": 140, "world.noise": 0}, mostly_immune))
    assert steps[-1].decision.r == pytest.approx(1.8)
