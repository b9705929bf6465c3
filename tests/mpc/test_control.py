import dataclasses
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import small

import epiloop
from epiloop.scores import score
from mpc.controller import Controller
from mpc.planning.aims import horizon_problem
from mpc.planning.outcome import SolveFailed, evaluate
from mpc.planning.rules import enforce
from mpc.policies import predictive
from mpc.solvers import collocation, do_mpc_adapter, highs, slp, step_lp
from plant import equations
from plant.exchange import Controls
from plant.signals import ICU_PATIENTS
from plant.world import World

pytestmark = pytest.mark.slow

LEVELS = {"red": 0.8, "orange": 1.0, "yellow": 1.25, "green": 1.5, "open": 1.8}
PAPER_AIM = {"control.aim": "least-restriction"}  # It rides the limit, so that margins show.
SOLVERS = pytest.mark.parametrize("solver", ["slp", "do-mpc"])
NO_CASES = small.regions(
    cases_total=[15_000, 3_000, 0],
    cases_last_week=[2_400, 520, 0],
    cases_week_before=[2_300, 500, 0],
    icu_patients=[280, 60, 0],
)


def exact(settings=None, **tables):
    return small.study(small.EXACT | {"days": 140} | (settings or {}), **tables)


def occupancy(steps):
    return small.truth(steps, "icu_patients") / small.truth(steps, "icu_beds")


@SOLVERS
@pytest.mark.parametrize(
    ("settings", "tables"),
    [
        ({}, {"table": small.regions().head(1), "commuting": False}),
        ({}, {"table": NO_CASES, "commuting": False}),
        ({}, {"table": NO_CASES}),
        ({}, {"table": small.regions(icu_beds=[600, 110, 0])}),
        ({}, {"table": small.regions(icu_patients=np.nan)}),
        ({"testing.daily_tests": 0}, {}),
        ({"testing.total_tests": 0}, {}),
        ({"testing.care_seeking": 0}, {}),
        ({"days": 31}, {}),
        ({"days": 1}, {}),
        ({"days": 5, "control.window_days": 1, "control.horizon_days": 2}, {}),
        ({"control.r_min": 1.8}, {}),
    ],
    ids=["one region", "no cases", "no cases but visitors", "no beds", "no census", "no tests", "no budget",
         "nobody comes",
         "ragged", "one day", "daily decisions", "no choice"],
)  # fmt: skip
@pytest.mark.filterwarnings("error")
def test_edge_cases_solve(settings, tables, solver):
    study = small.study({"days": 42, "control.solver": solver} | settings, **tables)
    result = epiloop.run(study)
    assert result.summary["failed_solves"] == 0
    assert len(result.daily) == study.scenario.days * len(study.regions)
    assert np.isfinite(result.daily.select_dtypes("number").to_numpy()).all()
    assert np.isfinite(result.forecasts.select_dtypes("number").to_numpy()).all()
    assert result.daily.groupby("date")["tests"].sum().max() <= study.scenario.testing.daily_tests


def test_a_region_alone_with_no_cases_is_not_restricted():
    assert small.ordered(small.lived(exact(table=NO_CASES, commuting=False)))[:, 2].min() == pytest.approx(
        1.8
    )


@SOLVERS
def test_a_start_above_capacity_locks_down_says_so_and_recovers(solver):
    steps = small.lived(exact({"control.solver": solver}, table=small.regions(icu_beds=[600, 110, 45])))
    assert steps[0].decision.r[2] == pytest.approx(0.8, abs=1e-3)
    assert steps[0].decision.binding[2] == "over the limit"
    assert "1 region may pass the ICU limit" in steps[0].decision.status
    assert occupancy(steps)[0, 2] > 1 > 0.9 > occupancy(steps)[60:, 2].max()


@SOLVERS
@pytest.mark.parametrize("day", [45, 56])
def test_a_cut_in_beds_is_seen_ahead_even_on_the_horizons_last_morning(day, solver):
    date = str(np.datetime64("2020-07-01") + day)
    settings = {"control.solver": solver, "icu.confidence": 0.5}
    study = exact(settings | {"icu.beds": [{"date": date, "regions": ["City"], "factor": 0.5}]})
    cut, plain = (epiloop.Rehearsal(s) for s in (study, exact(settings)))
    assert plain.situation.forecast(plain.proposal).median[day, 0] > 400
    assert cut.situation.forecast(cut.proposal).median[day, 0] < 0.9 * 300 * 1.02
    assert occupancy(list(cut)).max() < 0.9 * 1.02


def test_a_failed_solve_gives_the_strictest_r_and_spoils_nothing(monkeypatch):
    solve, calls = slp.solve, []

    def flaky(problem, guess):
        calls.append(guess)
        if len(calls) == 2:
            raise SolveFailed("on purpose")
        return solve(problem, guess)

    monkeypatch.setattr(slp, "solve", flaky)
    result = epiloop.run(exact({"days": 56}))
    failed = result.decisions[result.decisions["failed"]]
    assert set(failed["date"]) == {pd.Timestamp("2020-07-15")}
    assert set(failed["r"]) == {0.8}
    assert "on purpose" in failed["status"].iloc[0]
    assert result.summary["failed_solves"] == 1
    assert set(result.decisions.set_index("date").loc["2020-07-29":, "status"]) == {"solved"}
    assert result.decisions.set_index("date").loc["2020-07-29", "r"].min() > 0.8


def test_ipopt_running_out_of_iterations_is_a_failure(monkeypatch, rebuild):
    rebuild()
    monkeypatch.setitem(do_mpc_adapter.IPOPT, "max_iter", 1)
    decision = epiloop.Rehearsal(exact({"control.solver": "do-mpc"})).proposal
    assert decision.failed
    assert "Maximum_Iterations_Exceeded" in decision.status


def test_the_chance_constraint_holds_with_the_stated_probability():
    known = small.EXACT | {"days": 56, "control.policy": "open-loop", "icu.confidence": 0.8}
    planned = small.lived(small.study(known))
    ill = small.truth(planned, "icu_patients") / small.truth(planned, "icu_ratio")
    rng, before, now = np.random.default_rng(0), 0.01, 0.01
    kept = []
    for morning in ill[1:]:
        before, now = now, 0.001 + 1.4 * now - 0.5 * before + rng.normal(0, 2e-4, (50_000, 1))
        kept.append(np.mean(now * morning <= 0.9 * np.array([600, 110, 130]), axis=0))
    assert np.min(kept) == pytest.approx(0.8, abs=0.02)


def test_nothing_of_the_world_reaches_the_controller():
    def reachable(value):
        yield value
        if dataclasses.is_dataclass(value):
            for field in dataclasses.fields(value):
                yield from reachable(getattr(value, field.name))

    other = {"seed": 5, "world.noise": 3, "world.compliance": 0.5, "world.disease": {"r0": 3}}
    steps = small.lived(small.study({"days": 98}))
    assert not any(isinstance(value, World) for value in reachable(steps[0].situation))
    assert not np.allclose(
        small.ordered(steps), small.ordered(small.lived(small.study({"days": 98} | other)))
    )

    # The other world's controller is shown the first world's reports.
    controller = Controller(small.study({"days": 98} | other).phases[0].controller)
    for step in steps:
        if step.situation is not None:
            situation = controller.situation()
            decision = enforce(situation, predictive.mpc(situation))
            np.testing.assert_allclose(decision.r, step.decision.r, rtol=1e-9)
            np.testing.assert_allclose(decision.tests, step.decision.tests, rtol=1e-6)
        controller.observe(step.decision, step.day % 14, step.report)


@SOLVERS
def test_runs_in_threads_equal_the_same_runs_in_a_row(solver):
    study = small.study({"days": 42 if solver == "slp" else 28, "control.solver": solver})

    def daily(seed):
        return epiloop.run(study, {"seed": seed}).daily

    with ThreadPoolExecutor(4) as pool:
        threaded = list(pool.map(daily, range(8)))
    for seed, table in enumerate(threaded):
        pd.testing.assert_frame_equal(table, daily(seed), check_exact=True)


def test_a_flow_added_to_the_equations_reaches_the_plant_the_estimator_and_both_solvers(monkeypatch, rebuild):
    def measured():
        """Infections and ICU patients at an r held at 1.3: lived, estimated, and foreseen by each solver."""
        held = {"control.hold": [{"r": 1.3}], "testing.strategy": "none", "world.noise": 0}
        steps = small.lived(small.study(held))
        figures = [small.truth(steps, "infections").sum(), steps[-1].truth.icu_patients.sum()]
        figures += [steps[-1].estimate.shares[equations.I].sum(), steps[-14].forecast.median[-1].sum()]
        for solver in (slp.solve, collocation.solve):
            problem = horizon_problem(epiloop.Rehearsal(exact(held)).situation, 56)
            outcome = solver(problem, problem.lowest).outcome
            figures += [outcome.rollout.tallies.infections.sum(), outcome.usage[0].demand[-1].sum()]
            # With fewer patients at a given r, a solver that knows of the flow can allow a higher one.
            problem = horizon_problem(epiloop.Rehearsal(exact()).situation, 56)
            figures.append(1 / solver(problem, problem.lowest).outcome.controls.r[:3].mean())
        return np.array(figures), steps[-1]

    before, stated = measured()[0], equations.flows

    def with_a_vaccine(state, *more):
        return stated(state, *more) | {"protected": equations.Flow("S", "R", 0.005 * state.S)}

    monkeypatch.setattr(equations, "flows", with_a_vaccine)
    rebuild()
    after, last = measured()
    assert np.all(after < 0.95 * before)
    np.testing.assert_allclose(last.estimate.shares[equations.S], last.truth.shares[equations.S], rtol=0.02)


def test_a_value_that_is_not_a_number_fails_the_solve(monkeypatch):
    monkeypatch.setattr(
        step_lp.Linearisation, "cost", lambda linear, _: np.full(linear.matrix.shape[1], np.nan)
    )
    decision = epiloop.Rehearsal(exact()).proposal
    assert decision.failed
    assert "not a number" in decision.status


def test_highs_running_out_of_pivots_is_a_failure(monkeypatch):
    monkeypatch.setattr(highs, "PIVOTS_PER_ROW", 0)
    assert "Iteration limit" in epiloop.Rehearsal(exact()).proposal.status


def test_a_solve_goes_on_after_the_users_own_highs_has_taken_more_threads():
    def decided():
        theirs = highs.highspy.Highs()
        theirs.setOptionValue("output_flag", False)
        theirs.setOptionValue("threads", 2)
        theirs.addVar(0, 1)
        theirs.run()
        return epiloop.Rehearsal(exact()).proposal

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(decided).result().status == "solved"


def test_an_exception_inside_ipopt_is_a_failure_and_not_ctrl_c(monkeypatch, rebuild):
    rebuild()

    class Throwing:
        def __call__(self, **_):
            return {}

        def stats(self):
            return {"success": False, "return_status": "NonIpopt_Exception_Thrown"}

    monkeypatch.setattr(
        do_mpc_adapter.do_mpc.controller.MPC, "create_nlp", lambda mpc: setattr(mpc, "S", Throwing())
    )
    assert "NonIpopt" in epiloop.Rehearsal(exact({"control.solver": "do-mpc"})).proposal.status


@pytest.mark.parametrize("key", ["plan", "tests", "released"])
def test_a_policy_may_use_any_key_in_its_memory(key, tmp_path):
    def counting(situation):
        count = 0 if situation.previous is None else situation.previous.memory[key]
        return epiloop.Decision(1 + count / 10, memory={key: count + 1})

    whole = epiloop.run(small.study({"days": 42}), policy=counting, out=tmp_path / "run")
    assert list(whole.decisions["r"][::3]) == [1, 1.1, 1.2]
    for name in ("summary.json", "checkpoints/2020-07-29.json"):
        (whole.folder / name).unlink()
    pd.testing.assert_frame_equal(epiloop.run(whole.folder, policy=counting, resume=True).daily, whole.daily)


def test_holds_and_the_most_rise_are_kept():
    hold = {"r": 0.6, "regions": ["rural"], "first": "2020-07-20", "last": "2020-07-29"}
    for policy in ("mpc", "pi", "open-loop"):
        r = small.ordered(
            small.lived(exact({"control.policy": policy, "control.hold": [hold], "control.max_rise": 0.05}))
        )
        assert set(np.flatnonzero(r[:, 2] == 0.6)) == set(range(14, 42))
        assert np.diff(r[:, :2], axis=0).max() <= 0.05 + 1e-9
        assert r[42, 2] == pytest.approx(0.8)


def test_each_price_buys_what_it_prices():
    def measured(settings):
        steps = small.lived(exact(settings))
        r = small.ordered(steps)
        return (
            np.abs(np.diff(r, axis=0)).sum(),
            np.square(r[:, 0] - r[:, 1]).sum(),
            small.truth(steps, "infections").sum(),
        )

    variation, difference, infections = measured({})
    assert measured({"control.variation_weight": 1})[0] < 0.7 * variation
    assert measured({"control.alternation_weight": 1})[1] > 2 * difference
    assert measured({"control.infection_weight": 500})[2] < 0.5 * infections


def test_the_budget_and_the_supply_are_kept_and_used():
    supply = [{"date": "2020-07-20", "daily_tests": 500}]
    tests = small.truth(
        small.lived(exact({"testing.supply": supply, "testing.total_tests": 60_000})), "tests"
    )
    assert tests[19:].sum(axis=1).max() <= 500
    assert 45_000 < tests.sum() <= 60_000


def test_on_demand_tests_follow_the_infected():
    steps = small.lived(exact({"testing.strategy": "on-demand", "days": 42}))
    per_infectious = small.truth(steps, "tests") / (small.truth(steps, "shares")[:, 2] * small.POPULATION)
    assert per_infectious.min() > 0
    np.testing.assert_allclose(per_infectious / per_infectious[:, :1], 1, rtol=0.01)


@pytest.mark.parametrize("policy", ["mpc", "open-loop"])
def test_a_release_is_unforeseen_and_loans_then_cut_the_overflow(policy):
    base = exact({"control.policy": policy, "days": 196}, table=small.regions(icu_beds=[6000, 110, 130]))
    released = base.with_settings({"control.release_date": "2020-08-20"})
    r, steps = small.ordered(small.lived(base)), small.lived(released)
    np.testing.assert_array_equal(small.ordered(steps)[:56], r[:56])
    assert np.all(small.ordered(steps)[56:] == 1.8)

    loans = {"sharing.lending": "optimised", "sharing.donors": ["City"], "sharing.share": 0.9}
    lending = small.lived(released.with_settings({"changes": [{"date": "2020-08-26", "set": loans}]}))
    assert score(base, lending).overflow_bed_days < 0.5 * score(base, steps).overflow_bed_days
    lent = small.truth(lending, "borrowed_beds")[:, 0] < -1e-6
    assert lent.any()
    assert occupancy(lending)[lent, 0].max() < 0.9


@pytest.mark.parametrize("policy", ["mpc", "open-loop", "traffic-light", "pi"])
def test_levels_keep_their_rules(policy):
    rules = {"control.levels": LEVELS, "control.least_stay_days": 28, "control.most_easing_steps": 1}
    steps = small.lived(exact(rules | {"control.policy": policy, "days": 224}))
    level = np.searchsorted(list(LEVELS.values()), small.ordered(steps))
    assert set(small.ordered(steps).ravel()) <= set(LEVELS.values())
    assert np.diff(level, axis=0).max() == 1
    for series in level.T:
        assert np.diff(np.flatnonzero(np.diff(series, prepend=-1))).min(initial=28) >= 28
    if policy in ("mpc", "open-loop"):
        assert occupancy(steps).max() < 0.9


def test_chosen_levels_keep_the_limit_where_rounding_breaks_it():
    study = exact({"control.levels": LEVELS, "days": 112})
    situation, levels = epiloop.Rehearsal(study).situation, np.array(list(LEVELS.values()))
    problem = horizon_problem(situation, 112)
    free = slp.solve(problem, problem.lowest).outcome.controls
    rounded = levels[np.abs(free.r[..., None] - levels).argmin(axis=-1)]
    assert evaluate(problem, Controls(rounded, free.coverage, free.borrowed)).usage[0].load.max() > 1.05
    assert (
        predictive.solve_horizon(situation, problem, slp.solve, level_windows=8).outcome.usage[0].load.max()
        < 1.02
    )


def test_robust_mpc_is_more_careful_than_mpc():
    plain, robust = (
        epiloop.Rehearsal(exact({"control.policy": policy, "estimator.transmission_sd": 0.25})).proposal
        for policy in ("mpc", "robust-mpc")
    )
    assert not robust.failed
    assert small.POPULATION @ robust.r < 0.97 * small.POPULATION @ plain.r


def test_the_branches_of_robust_mpc_share_a_first_window_and_cost_what_do_mpc_finds():
    situation = epiloop.Rehearsal(small.study()).situation
    problem = horizon_problem(situation, 56, predictive.BRANCH_SDS)
    fast, reference = (predictive.solve_horizon(situation, problem, s.solve, 1) for s in (slp, collocation))
    assert fast.cost == pytest.approx(reference.cost, rel=0.02)
    expected, lower, higher = (outcome.controls.r for outcome in fast.outcomes)
    assert (expected[0] == lower[0]).all() and (expected[0] == higher[0]).all()
    assert lower[1:].mean() > expected[1:].mean() > higher[1:].mean()
    assert expected[0] == pytest.approx(reference.outcome.controls.r[0], abs=0.05)


def test_what_the_branches_carry_is_taken_out_of_the_margin():
    situation, day = epiloop.Rehearsal(small.study(PAPER_AIM)).situation, 19  # The margin stops growing then.
    plain, robust = (horizon_problem(situation, 56, sds) for sds in ((0.0,), (0.0, 1.0)))
    held = plain.lowest._replace(r=np.tile(situation.previous_r, (4, 1)))
    expected, higher = (evaluate(branch, held).usage[0].ill[day - 1] for branch in robust.branches)
    median = situation.predictor().of(ICU_PATIENTS).people_per_share[day]
    whole, rest = (np.log(p.limits[0].people_per_share[day - 1] / median) / 1.2816 for p in (plain, robust))
    assert (rest < 0.9 * whole).all()
    assert np.hypot(rest, np.log(higher / expected)) == pytest.approx(whole, rel=0.1)


def test_the_open_loop_is_never_revised():
    calm, wild = (
        small.ordered(small.lived(small.study({"control.policy": "open-loop", "world.noise": n})))
        for n in (0, 3)
    )
    np.testing.assert_array_equal(calm, wild)


def test_the_fixed_policy_follows_its_table(tmp_path):
    rows = [f"2020-06-01,{name},1.1,100" for name in small.NAMES] + ["2020-07-20,Suburb,1.4,200"]
    (tmp_path / "schedule.csv").write_text("\n".join(["date,region,r,tests", *rows]))
    steps = small.lived(
        small.study({"control.policy": "fixed", "control.schedule": str(tmp_path / "schedule.csv")})
    )
    np.testing.assert_array_equal(small.ordered(steps)[[0, 27, 28]], [[1.1] * 3, [1.1] * 3, [1.1, 1.4, 1.1]])
    np.testing.assert_allclose(small.truth(steps, "tests")[[18, 19], 1], [100, 200])


@pytest.mark.parametrize("policy", ["pi", "traffic-light"])
def test_the_simple_rules_hold_a_calm_epidemic_under_the_beds_without_smothering_it(policy):
    peak = occupancy(small.lived(exact({"control.policy": policy, "days": 250})))[60:].max(axis=0)
    assert np.all((peak > 0.35) & (peak < 1))


def test_a_short_horizon_keeps_the_icus_too():
    no_margin = PAPER_AIM | {"days": 168, "world.noise": 0, "icu.confidence": 0.5}
    steps = small.lived(small.study(no_margin | {"control.horizon_days": 28}))
    assert occupancy(steps).max() == pytest.approx(0.9, abs=0.03)


def test_the_studys_length_changes_no_decision():
    short, long = (epiloop.run(small.study({"days": days})) for days in (30, 84))
    pd.testing.assert_frame_equal(short.daily, long.daily.head(len(short.daily)), check_exact=True)
    pd.testing.assert_frame_equal(
        short.forecasts, long.forecasts.head(len(short.forecasts)), check_exact=True
    )


def test_doubt_about_a_changes_effect_makes_the_steps_smaller():
    def largest_steps(settings):
        r = small.ordered(small.lived(small.study(PAPER_AIM | {"days": 252} | settings)))[::14]
        return np.sort(np.abs(np.diff(r, axis=0)).ravel())[-10:].mean(), (r[1:] / r[:-1]).max()

    trusting, doubting = (
        largest_steps({"control.effect_error": error, "control.most_easing": 10}) for error in (0, 1)
    )
    assert doubting[0] < 0.75 * trusting[0]
    assert largest_steps({"control.most_easing": 0.1})[1] <= 1.1 + 1e-9 < trusting[1]


@pytest.mark.parametrize("how", [{}, {"control.solver": "do-mpc"}, {"control.levels": LEVELS}], ids=str)
def test_a_cap_on_weekly_cases_is_kept_and_used(how):
    steps = small.lived(small.study({"days": 140, "world.noise": 0, "control.most_weekly_cases": 60} | how))
    weekly = (
        np.array([step.report.cases for step in steps]).reshape(-1, 7, 3).sum(axis=1) / small.POPULATION * 1e5
    )
    assert weekly[0].min() > 60 > weekly[8:].max() > 35


def test_being_told_of_a_variant_saves_beds_and_lives():
    variant = [{"date": 84, "transmission": 1.6, "takeover_days": 28}]
    studies = [
        small.study({"days": 182, "world.noise": 0, key: variant}) for key in ("variants", "world.variants")
    ]
    told, surprised = (score(study, small.lived(study)) for study in studies)
    assert told.overflow_bed_days < 0.2 * surprised.overflow_bed_days
    assert told.deaths < surprised.deaths
