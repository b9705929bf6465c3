"""Each figure against the same loop run by hand."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epiloop
from epiloop.runs.counterfactual import as_planned
from epiloop.scores import score
from scenarios.study import load_study

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("in_process", "no_report")]
RELEASE = {"days": 140, "control.release_date": "2020-07-10", "testing.delay_days": 0, "world.noise": 0}


def by_hand(scenario, settings):
    study = load_study(scenario, settings)
    steps = list(epiloop.Rehearsal(study))
    return score(study, steps), steps


def constant(r):
    return lambda situation: epiloop.Decision(r=r)


def test_differences_are_paired_and_fans_are_quantiles(tiny):
    found = epiloop.compare(tiny, {"seed": 7}, policies=["pi", "traffic-light"], seeds=3, frontier=False)
    pi, light = (
        [by_hand(tiny, {"seed": seed, "control.policy": policy}) for seed in (7, 8, 9)]
        for policy in ("pi", "traffic-light")
    )
    test = stats.ttest_rel(*([scores.restriction for scores, _ in runs] for runs in (light, pi)))
    row = found["differences"].iloc[0]
    assert (row["restriction_low"], row["restriction_high"]) == pytest.approx(test.confidence_interval())

    fan = found["fans"].query("arm == 'pi' and date == '2020-07-31'").set_index("quantity")
    occupancy = [steps[30].truth.icu_patients.sum() / 700 for _, steps in pi]
    assert fan.loc["icu_occupancy", "q50"] == pytest.approx(sorted(occupancy)[1])
    assert not Path("runs").exists()


def test_cost_leads_and_each_policy_is_also_judged_at_its_cheapest(tiny):
    policies = {"rt-rule": "rt-rule", "shut": constant(0.8), "open": constant(1.8)}
    found = epiloop.compare(tiny, policies=policies, seeds=2)
    runs = found["runs"].pivot(index="seed", columns="arm")
    assert list(runs["cost_of_measures", "shut"]) == pytest.approx([0.27 * 56] * 2)
    gap = (runs["cost", "shut"] - runs["cost", "rt-rule"]).mean()
    assert f"shut has a cost that is higher by {gap:.2f} days of income per person" in str(found)

    levels = [arm for arm in runs["cost"] if arm.startswith("rt-rule")]
    assert runs["cost"][levels].mean().nunique() == 6
    kept = runs["cost"][levels].mean()[runs["over_limit_share"][levels].mean() <= 0.1]
    assert list(found["frontier"].query("cheapest")["arm"]) == [kept.idxmin(), "shut"]
    assert f"{kept.min():.2f} for {kept.idxmin()}" in str(found)
    assert "No level that was tried keeps the limit under open" in str(found)
    assert "value judgement" in str(found)


def test_a_rule_of_ones_own_is_read_against_the_rivals_frontier(tiny):
    settings = {"days": 112, "control.pi": {"target": 0.9, "proportional": 0.5, "integral": 0.2}}
    settings["control.aim"] = "least-restriction"
    found = epiloop.compare(tiny, settings, policies={"mine": constant(1.3), "pi": "pi"}, seeds=1)
    frontier = found["frontier"].set_index("policy")
    mine, rival = frontier.loc["mine"], frontier.loc["pi"]
    assert mine["restriction"] == pytest.approx(1.8 - 1.3)
    assert rival["restriction"].is_monotonic_decreasing

    (saving,) = found["savings"].itertuples()
    level = mine["overflow_bed_days"]
    safer = rival[rival["overflow_bed_days"] < level].iloc[-1]
    bolder = rival[rival["overflow_bed_days"] > level].iloc[0]
    assert saving.overflow_bed_days == level
    assert bolder["restriction"] < saving.restriction < safer["restriction"]
    assert saving.saved == pytest.approx(1 - 0.5 / saving.restriction)
    assert f"{abs(saving.saved):.0%} {'less' if saving.saved > 0 else 'more'} restriction than pi" in str(
        found
    )


def test_frontiers_that_do_not_meet_give_no_saving(tiny):
    aim = {"control.aim": "least-restriction"}
    found = epiloop.compare(tiny, aim, policies=[constant(0.8), constant(1.8)], seeds=1)
    assert found["savings"].empty
    assert "policy and policy 2 reach no common level" in str(found)


def test_strategies_are_judged_as_in_the_paper(tiny):
    found = epiloop.compare(tiny, {"days": 42}, strategies=["smart", "hubs"], plan=True)
    planned = as_planned(load_study(tiny, {"days": 42}))
    smart, none = (
        list(epiloop.Rehearsal(planned.with_settings({"testing.strategy": name})))
        for name in ("smart", "none")
    )
    gains = [
        np.average(a.decision.r / b.decision.r - 1, weights=[4, 2, 1])
        for a, b in zip(smart, none, strict=True)
    ]
    row = found["strategies"].set_index("strategy").loc["smart"]
    assert row["q"] == pytest.approx(sum(gains) / (42 / 30.5), rel=1e-4)
    assert row["daily_gain"] == pytest.approx(np.mean(gains), rel=1e-4)
    assert row["q"] > 0
    mu = found["efficiency"].query("strategy == 'smart'").groupby("date")["mu"].sum()
    assert list(mu) == pytest.approx(gains, abs=1e-6)

    august = (
        found["monthly_tests"].set_index(["strategy", "month", "region"]).loc["smart", "2020-08", "O'Hara"]
    )
    assert august["days"] == 11
    assert august["tests_per_million"] == pytest.approx(
        2 * sum(s.truth.tests[2] for s in smart[31:]), rel=1e-4
    )
    assert list(found["allocation"].query("strategy == 'hubs'")["test_share"]) == [1, 0, 0]


def test_the_least_cap_is_enough_and_a_little_less_is_not(tiny):
    settings = RELEASE | {"testing.care_seeking": 1, "testing.sensitivity": 1, "disease.r0": 1.5}
    found = epiloop.compare(tiny, settings, least_tests=True)
    least = found.summary["least_daily_tests"]
    assert found.summary["judged_from"] == "2020-07-15"

    def overflow(cap):
        supply = {"testing.supply": [{"date": "2020-07-15", "daily_tests": cap}]}
        return by_hand(tiny, settings | supply)[0].overflow_bed_days

    assert overflow(least) == 0 < overflow(0.97 * least)


def test_the_search_says_when_no_cap_is_enough_or_none_is_needed(tiny):
    hopeless = epiloop.compare(tiny, RELEASE | {"testing.delay_days": 5}, least_tests=True)
    assert hopeless.summary["least_daily_tests"] is None
    assert "No daily cap" in str(hopeless)
    easy = epiloop.compare(tiny, RELEASE | {"disease.r0": 1.0}, least_tests=True)
    assert easy.summary["least_daily_tests"] == 0


def test_a_run_that_raises_is_reported_and_tried_again(tiny, in_process):
    def fragile(situation):
        if Path("broken").exists():
            raise ValueError("no [b]luck")
        return epiloop.Decision(r=1.0)

    options = {"policies": ["pi", fragile], "seeds": 2, "frontier": False, "out": "out"}
    Path("broken").touch()
    found = epiloop.compare(tiny, **options)
    assert list(found["runs"]["error"]) == ["", "", "ValueError: no [b]luck", "ValueError: no [b]luck"]
    assert list(found["arms"]["failed"]) == [0, 2]
    assert "in fragile" in Path("out/failures.txt").read_text()
    with pytest.raises(RuntimeError, match="every run failed"):
        epiloop.compare(tiny, policies=[fragile], seeds=1)

    Path("broken").unlink()
    in_process.performed = 0
    mended = epiloop.compare(tiny, resume=True, **options)
    assert (in_process.performed, mended.summary["failed_runs"]) == (2, 0)
    assert not Path("out/failures.txt").exists()
    pd.testing.assert_frame_equal(mended["runs"][:2], found["runs"][:2], check_dtype=False)


def test_resume_extends_an_ensemble_redoes_a_damaged_run_and_refuses_other_inputs(tiny, in_process):
    options = {"policies": ["pi"], "frontier": False, "out": "out"}
    epiloop.compare(tiny, seeds=2, **options)
    saved = next(Path("out/results").glob("*-0.json"))
    saved.write_text(saved.read_text().replace('"infections": ', '"infections": 1', 1))
    epiloop.compare("out/scenario.toml", seeds=3, resume=True, **options)
    assert in_process.performed == 2 + 2
    epiloop.compare(tiny, strategies=["smart"], seeds=1, out="out", resume=True)
    assert not Path("out/differences.csv").exists()

    Path("regions.csv").write_text(Path("regions.csv").read_text().replace(",400,", ",401,"))
    with pytest.raises(epiloop.InputError, match="from another scenario"):
        epiloop.compare(tiny, resume=True, **options)
    with pytest.raises(epiloop.InputError, match="earlier results"):
        epiloop.compare(tiny, **options)
    epiloop.compare(tiny, seeds=1, overwrite=True, **options)
    assert len(list(Path("out/results").glob("*-?.json"))) == 1


@pytest.mark.parametrize(
    ("study", "options", "message"),
    [
        ("compare", {"policies": ["pi", "mcp"]}, 'Did you mean "mpc"'),
        ("compare", {"policies": ["pi", "fixed"]}, "control.schedule"),
        ("compare", {"policies": ["pi", 3]}, "not a policy"),
        ("compare", {"policies": [lambda situation, rows=(row for row in ()): rows]}, "cannot be sent"),
        ("compare", {"strategies": ["clever"]}, "testing.strategy"),
        ("compare", {"plan": True}, "closed loop"),
        ("compare", {"seeds": 0}, "--seeds"),
        ("compare", {"seeds": 10**9}, "--seeds.*the limit is 50,000"),
        ("compare", {"seeds": 10**30}, "--seeds.*the limit is 50,000"),
        ("stress", {"seeds": 10_000}, "--seeds.*the limit is 50,000"),
        ("stress", {"sweep": dict.fromkeys("abcdef", range(100))}, "--sweep.*the limit is 500"),
        ("compare", {"workers": 0}, "--workers"),
        ("compare", {"least_tests": True, "settings": {"control.release_date": "2030-01-01"}}, "no decision"),
        ("stress", {"faults": ["varaint"]}, 'Did you mean "variant"'),
        ("stress", {"sweep": {"icu.limit": [0.8, 7]}}, "icu.limit"),
        ("stress", {"sweep": {"icu.limt": [0.8]}}, "unknown key"),
        ("stress", {"sweep": {"seed": [1]}}, "--seeds"),
        ("stress", {"noise": [11]}, "world.noise"),
    ],
)
def test_bad_input_is_refused_before_any_run_or_folder(tiny, in_process, study, options, message):
    with pytest.raises(epiloop.InputError, match=message):
        getattr(epiloop, study)(tiny, out="out", **options)
    assert not in_process.performed
    assert not Path("out").exists()


def test_resume_spares_other_results_and_the_users_files(tiny):
    options = {"policies": ["pi"], "frontier": False, "seeds": 1}
    epiloop.run(tiny, out="run")
    Path("run/results").mkdir()
    with pytest.raises(epiloop.InputError, match="earlier results"):
        epiloop.compare(tiny, out="run", resume=True, **options)
    assert Path("run/daily.csv").exists()

    epiloop.compare(tiny, out="out", **options)
    mine = [Path("out/report.html"), Path("out/failures.txt")]
    for path in mine:
        path.write_text("mine")
    epiloop.compare(tiny, out="out", resume=True, **options)
    assert [path.read_text() for path in mine] == ["mine", "mine"]


def test_a_released_folder_resumes_by_making_its_runs_again(tmp_path, in_process):
    folder = shutil.copytree(Path(__file__).parents[2] / "fixtures/format-1/compare", tmp_path / "out")
    found = epiloop.compare(folder, policies=["pi"], frontier=False, seeds=2, out=folder, resume=True)
    assert (in_process.performed, found.summary["seeds"]) == (2, [7, 8])
