"""The fast solver's derivatives against finite differences."""

from dataclasses import replace

import numpy as np
import pytest
import small

import epiloop
from mpc import model
from mpc.planning.aims import horizon_problem
from mpc.planning.outcome import evaluate
from mpc.solvers import responses, slp
from mpc.solvers.linearise import Linearisation
from mpc.solvers.rows import Layout
from mpc.solvers.slp import marginal_values
from plant.equations import Tallies
from plant.exchange import Controls

STEP = 1e-6


def at_random(study):
    problem = horizon_problem(epiloop.Rehearsal(study).situation, 42)
    rng, shape = np.random.default_rng(0), problem.lowest.r.shape
    return problem, np.array([rng.uniform(0.9, 1.4, shape), rng.uniform(0, 1, shape), np.zeros(shape)])


def linearised(problem, controls):
    return Linearisation(Layout(problem), evaluate(problem, Controls(*controls)), weakest_link=0)


def differences(function, controls):
    steps = STEP * np.eye(controls.size).reshape(-1, *controls.shape)
    return np.array(
        [(function(controls + step) - function(controls - step)) / (2 * STEP) for step in steps]
    ).T


@pytest.mark.parametrize("aim", ["least-restriction", "least-cost"])
def test_cost_and_matrix_together_give_the_exact_gradient_of_the_lagrangian(aim):
    every_term = {
        "control.aim": aim,
        "days": 200,
        "control.effect_error": 0,
        "control.most_weekly_cases": 100,
        "disease.immunity_days": 100,
        "vaccination.rollout": [{"date": 7, "daily_share": 0.01}],
        "control.variation_weight": 0,
        "control.alternation_weight": 0.5,
        "control.infection_weight": 30,
        "testing.total_tests": 1e5,
        "testing.region_caps": {"City": 900},
        "sharing.pools": [["Suburb", "Country"]],
        "sharing.lending": "optimised",
        "sharing.donors": ["City"],
    }
    problem, controls = at_random(small.study(every_term))
    linear = linearised(problem, controls)
    multipliers = np.random.default_rng(1).random(len(linear.values))

    def lagrangian(x):
        # The linear programme states the curved terms in r itself.
        curved = problem.prices.measures * problem.prices.curve.cost(x[0])
        curved += problem.prices.steps * problem.changes(x[0]) ** 2
        objective = evaluate(problem, Controls(*x)).objective - curved.sum()
        return objective + multipliers @ linearised(problem, x).values

    ours = linear.cost(multipliers) + multipliers @ linear.matrix
    np.testing.assert_allclose(ours, differences(lagrangian, controls), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(("colours", "tolerance"), [(24, 0.01), (8, 0.06)])
def test_the_icu_rows_are_close_to_the_exact_jacobian(monkeypatch, rebuild, colours, tolerance):
    monkeypatch.setattr(responses, "COLOURS", colours)
    rebuild()
    problem, controls = at_random(epiloop.load("sao-paulo-paper"))
    direction = np.random.default_rng(2).normal(size=controls.shape) * [[[1]], [[1]], [[0]]]
    linear, rows = linearised(problem, controls), 22 * len(Layout(problem).limit_blocks[0])
    exact = ((linearised(problem, controls + STEP * direction).values - linear.values) / STEP)[:rows]
    assert (
        np.abs((linear.matrix @ direction.ravel())[:rows] - exact).mean() < tolerance * np.abs(exact).mean()
    )


def test_the_worth_of_a_bed_and_of_a_test_is_what_solving_again_finds():
    problem, controls = at_random(small.study(small.EXACT | {"days": 200, "testing.daily_tests": 2000}))
    best = slp.solve(problem, Controls(*controls), 1e-6).outcome
    # What one solve from so far off leaves undone would count as the gain of every change.
    best = slp.solve(problem, best.controls, 1e-6).outcome
    marginal, (icu,) = marginal_values(problem, best.controls), problem.limits

    def gain(**changes):
        return best.cost - slp.solve(replace(problem, **changes), best.controls, 1e-6).outcome.cost

    for region, bed in enumerate(np.eye(3)):
        expected = gain(limits=(replace(icu, room=icu.room + 0.9 * bed),))
        assert marginal.per_bed[region] == pytest.approx(expected, rel=0.03)
    more_tests = replace(problem.tests, daily_cap=problem.tests.daily_cap + 50)
    assert 50 * marginal.per_daily_test == pytest.approx(gain(tests=more_tests), rel=0.03)


def test_a_large_network_has_the_same_roll_out_and_nearly_the_same_gradient(monkeypatch):
    problem, (r, coverage, _) = at_random(epiloop.load("sao-paulo-paper"))
    monkeypatch.setattr(model, "MANY_LINKS", 0)
    large = model.Model(problem.model.regions, problem.model.disease)
    day = problem.window_of_day
    inputs = problem.state, problem.inputs._replace(r=r[day], detection=0.01 * coverage[day])
    exact, ours = problem.model.roll_out(*inputs), large.roll_out(*inputs)
    np.testing.assert_allclose(ours.states, exact.states, rtol=1e-10)
    np.testing.assert_allclose(ours.crossings, exact.crossings, rtol=1e-10)
    seeds = np.zeros_like(exact.states)
    seeds[-1, 2] = problem.model.regions.weights
    weights = seeds, Tallies(*np.zeros_like(exact.tallies))
    np.testing.assert_allclose(
        large.gradient(ours, *weights), problem.model.gradient(exact, *weights), rtol=0.05
    )
