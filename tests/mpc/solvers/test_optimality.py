"""Plans against answers found in other ways: Ipopt on a problem written anew, and brute force."""

import itertools
from statistics import NormalDist

import casadi as ca
import numpy as np
import pytest
import small

import epiloop
from epiloop.scores import score

pytestmark = pytest.mark.slow

DAYS, WINDOWS, LIMIT, CAP = 70, 5, 0.9, 4000
BEDS = np.array([600, 110, 130])
PLAN = small.EXACT | {"days": DAYS, "control.policy": "open-loop"}
CASES = {
    "smart": {},
    "none": {"testing.strategy": "none"},
    "on-demand": {"testing.strategy": "on-demand"},
    "hubs": {"testing.strategy": "hubs", "testing.hubs": ["Suburb"]},
    "capped": {"testing.region_caps": {"urban": 500}, "testing.total_tests": 120_000},
    "pool": {"sharing.pools": [["urban"]]},
    "fixed loans": {"sharing.lending": "fixed", "sharing.donors": ["City"], "sharing.share": 0.1},
    "optimised loans": {"sharing.lending": "optimised", "sharing.donors": ["City"], "sharing.share": 0.2},
    "stay": {"disease.icu_count": "stay"},
    "most rise": {"control.max_rise": 0.1},
}

VACCINE_VARIANT_AND_CAP = {
    "days": 70,
    "disease.icu_count": "stay",
    "disease.immunity_days": 200,
    "vaccination.rollout": [{"date": 20, "daily_share": 0.005}],
    "variants": [{"date": 50, "transmission": 1.3, "immune_escape": 0.3}],
    "control.known_end": False,
    "control.effect_error": 0.3,
    "control.most_weekly_cases": 130,
}


def ratio_bound():
    """The 90% quantile of the AR(2) ratio, whose mean stays at its start."""
    psi = [1, 1.4]
    while len(psi) < DAYS:
        psi.append(1.4 * psi[-1] - 0.5 * psi[-2])
    return 0.01 + NormalDist().inv_cdf(0.9) * np.sqrt(4e-8 * np.cumsum(np.square(psi)))


def least_cost(case, start, guesses):
    """Single shooting with daily RK4 steps, and every limit hard."""
    N, p = small.POPULATION, small.COMMUTERS / small.POPULATION[:, None]
    x, r_now, tests_now = ca.SX.sym("x", 12), ca.SX.sym("r", 3), ca.SX.sym("T", 3)

    def f(y):
        return ca.vertcat(
            *itertools.chain(*small.slope(*ca.vertsplit(y, 3), r_now, tests_now, N.tolist(), p.tolist()))
        )

    k1 = f(x)
    k2 = f(x + k1 / 2)
    k3 = f(x + k2 / 2)
    day = ca.Function("day", [x, r_now, tests_now], [x + (k1 + 2 * k2 + 2 * k3 + f(x + k3)) / 6])

    opti = ca.Opti()
    r, coverage, loans = (opti.variable(3, WINDOWS) for _ in range(3))
    opti.subject_to([opti.bounded(0.8, ca.vec(r), 1.8), opti.bounded(0, ca.vec(coverage), 1)])
    testing = {"none": [0, 0, 0], "hubs": [0, 1, 0]}.get(case, [1, 1, 1])
    if case == "on-demand":
        opti.subject_to(ca.vec(ca.diff(coverage, 1, 0)) == 0)
    if case == "most rise":
        opti.subject_to(ca.vec(ca.diff(ca.horzcat(start.r, r), 1, 1)) <= 0.1)
    if case == "optimised loans":
        opti.subject_to([ca.sum1(loans) == 0, ca.vec(loans[1:, :]) >= 0, loans[0, :] >= -120])
    else:
        opti.subject_to(ca.vec(loans - np.tile([[-60], [24], [36]], WINDOWS) * (case == "fixed loans")) == 0)
    pools = ca.DM([[1, 1, 0], [0, 0, 1]] if case == "pool" else np.eye(3))

    state, removed, used = ca.DM(start.shares[:4].ravel()), list(map(ca.DM, start.removed)), 0
    for t, ratio in enumerate(ratio_bound()):
        tests = coverage[:, t // 14] * ca.DM(testing * N) * state[6:9] * (0.4 / 0.25 / 2.9)
        used += ca.sum1(tests)
        if case != "none":
            opti.subject_to(ca.sum1(tests) / CAP <= 1)
        if case == "capped":
            opti.subject_to(tests[:2] / 500 <= 1)
        after = day(state, r[:, t // 14], tests)
        removed.append(ca.sum2((state - after)[:9].reshape((3, 3))))
        beds = ca.DM(BEDS) + loans[:, min((t + 1) // 14, WINDOWS - 1)]
        ill = sum(removed[-7:])
        if case == "stay":  # A lag of 6 days, and a mean stay of 13.
            in_icu = np.exp(-np.arange(84) / 13)
            ill = ca.hcat(removed[-7:-91:-1]) @ ca.DM(7 * in_icu / in_icu.sum())
        opti.subject_to(pools @ (float(ratio) * ca.DM(N) * ill - LIMIT * beds) / 100 <= 0)
        state = after
    if case == "capped":
        opti.subject_to(used / 120_000 <= 1)
    change, size = ca.diff(ca.horzcat(start.r, r), 1, 1), opti.variable(3, WINDOWS)
    opti.subject_to([ca.vec(size - change) >= 0, ca.vec(size + change) >= 0])
    cost = ca.sum2(ca.DM(N / N.sum()).T @ (1.8 - r + 0.05 * size))
    opti.minimize(cost)
    options = {"print_level": 0, "sb": "yes", "tol": 1e-5, "mu_init": 1e-5}
    opti.solver("ipopt", {"print_time": False}, options)
    costs = []
    for guess in guesses:
        opti.set_initial(r, guess)
        costs.append(opti.solve().value(cost))
    return min(costs)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("case", CASES)
def test_both_solvers_agree_with_an_independent_ipopt_solve(case):
    study = small.study(PLAN | CASES[case])
    start = study.phases[0].controller.start
    costs, plans = {}, {}
    for solver in ("slp", "do-mpc"):
        steps = small.lived(study.with_settings({"control.solver": solver}))
        r = plans[solver] = small.ordered(steps)[::14]
        costs[solver] = np.sum(
            (1.8 - r + 0.05 * np.abs(np.diff(r, axis=0, prepend=[start.r]))) @ study.regions.weights
        )
        assert score(study, steps).over_limit_share == 0
        assert small.truth(steps, "tests").sum(axis=1).max() <= CAP

    # The problem has local optima about 1% apart, so Ipopt gets two starts: a flat one, and our plan.
    expected = least_cost(case, start, [1.2, plans["slp"].T])
    assert costs["slp"] == pytest.approx(expected, rel=0.01)
    assert costs["do-mpc"] == pytest.approx(costs["slp"], rel=0.05)


def test_no_point_of_a_grid_beats_the_plan():
    table = small.regions(icu_beds=[400, 90, 130]).head(2)
    settings = PLAN | {
        "days": 28,
        "control.window_days": 28,
        "testing.strategy": "none",
        "icu.confidence": 0.5,
    }
    study = small.study(settings, table, commuting=False)
    planned = score(study, small.lived(study)).restriction
    feasible = []
    for r in itertools.product(np.linspace(1.1, 1.4, 7), repeat=2):
        scores = score(study, small.lived(study, lambda _, r=r: epiloop.Decision(np.array(r))))
        if scores.over_limit_share == 0:
            feasible.append(scores.restriction)
    assert 0 < len(feasible) < 49
    assert min(feasible) - 0.05 < planned < min(feasible) + 0.01


@pytest.mark.parametrize("weight", [300, 1000])
def test_the_closed_loop_finds_the_regime_that_the_whole_plan_finds(weight):
    def cost(policy):
        study = small.study(
            small.EXACT | {"days": 392, "control.infection_weight": weight, "control.policy": policy}
        )
        scores = score(study, small.lived(study))
        return 392 * scores.restriction + weight * scores.infections / small.POPULATION.sum()

    assert cost("mpc") < 1.03 * cost("open-loop")


def test_the_closed_loop_is_within_two_percent_of_the_whole_plan():
    closed, planned = epiloop.run("sao-paulo-paper").summary, epiloop.plan("sao-paulo-paper").summary
    assert closed["restriction"] == pytest.approx(planned["restriction"], rel=0.02)
    assert closed["failed_solves"] == planned["failed_solves"] == 0


@pytest.mark.parametrize(
    "more",
    [{}, {"control.infection_weight": 20}, {"control.alternation_weight": 0.03}, VACCINE_VARIANT_AND_CAP],
)
def test_the_solvers_agree_in_closed_loop(more):
    study = small.study(small.EXACT | {"days": 130} | more)
    fast, reference = (
        score(study, small.lived(study.with_settings({"control.solver": s}))) for s in ("slp", "do-mpc")
    )
    assert fast.restriction == pytest.approx(reference.restriction, rel=0.05)
    assert fast.failed_solves == reference.failed_solves == 0


@pytest.mark.slow
def test_with_a_known_end_the_least_cost_is_within_two_percent_of_the_best_plan():
    settings = {"control.aim": "least-cost", "costs.death": 3}
    closed, planned = (one("sao-paulo-paper", settings).summary for one in (epiloop.run, epiloop.plan))
    assert closed["cost"] < 1.02 * planned["cost"]
