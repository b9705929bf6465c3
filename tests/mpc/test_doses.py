"""Sharing out doses: the supply, the rules, the optimiser, and what a run shows of them."""

import numpy as np
import pandas as pd
import pytest
import small

import epiloop
from epiloop import Decision, Rehearsal

pytestmark = pytest.mark.slow

DOSES = {"ages.bands": [0, 20, 40, 60, 80], "vaccination.daily_doses": 12_000}
QUICK = {"control.policy": "pi"}


def by_age(steps, name):
    """(days, bands, regions)"""
    return np.array([getattr(step.truth.by_age, name) for step in steps])


@pytest.mark.parametrize("strategy", ["optimised", "oldest-first", "pro-rata", "youngest-first"])
def test_the_supply_is_used_and_neither_it_nor_the_uptake_is_passed(strategy):
    settings = {
        "days": 42,
        "vaccination.strategy": strategy,
        "vaccination.supply": [{"date": "2020-07-20", "daily_doses": 100_000}],
        "vaccination.from_age": 20,
        "vaccination.uptake": 0.6,
    }
    study = small.study(DOSES | QUICK | settings)
    given, people = by_age(small.lived(study), "doses"), study.phases[0].plant.ages.shares * small.POPULATION
    daily = given.sum(axis=(1, 2))
    assert daily[:28] == pytest.approx([12_000] * 19 + [100_000] * 9, rel=1e-3)
    assert daily[-1] < 1
    assert given.sum(axis=0) == pytest.approx(0.6 * people * (np.arange(5) > 0)[:, None], rel=1e-3, abs=1)


def test_a_dose_protects_after_its_delay():
    def infections(doses):
        settings = {"days": 28, "vaccination.daily_doses": doses, "vaccination.strategy": "pro-rata"}
        steps = small.lived(small.study(DOSES | settings), lambda situation: Decision(np.full(3, 1.1)))
        return by_age(steps, "infections").sum(axis=(1, 2))

    ratio = infections(35_000) / infections(0)
    assert ratio[:14] == pytest.approx(1)
    assert ratio[15] == pytest.approx(1 - 0.66 * 0.01 * 1.5, abs=0.002)


def test_the_oldest_first_save_more_lives_and_younger_adults_first_prevent_more_infections():
    """As Bubar and others (2021) found, under measures that do not react."""

    def harm(strategy):
        settings = {"days": 210, "vaccination.strategy": strategy, "vaccination.from_age": 20}
        steps = small.lived(small.study(DOSES | settings), lambda situation: Decision(np.full(3, 1.3)))
        return by_age(steps, "deaths").sum(), by_age(steps, "infections").sum()

    old, young = harm("oldest-first"), harm("youngest-first")
    assert old[0] < 0.8 * young[0]
    assert young[1] < 0.9 * old[1]


@pytest.mark.parametrize(("death", "most"), [(300, (3, 4)), (0.01, (0, 1))])
def test_optimised_doses_follow_the_price_of_a_death_and_cost_no_more_than_the_best_rule(death, most):
    alike = {} if death > 1 else {"ages.icu": [1] * 5}
    study = small.study(DOSES | {"costs.death": death, "world.noise": 0, "days": 182} | alike)
    optimised, *rules = (
        epiloop.run(study, {"vaccination.strategy": one}).summary["cost"]
        for one in ("optimised", "oldest-first", "youngest-first")
    )
    assert optimised < 1.02 * min(rules)
    assert Rehearsal(study).proposal.doses.sum(axis=(0, 2)).argmax() in most


def test_both_solvers_decide_alike_with_doses():
    slp, ipopt = (
        Rehearsal(small.study(DOSES | {"control.solver": one, "control.horizon_days": 28})).proposal
        for one in ("slp", "do-mpc")
    )
    assert ipopt.r == pytest.approx(slp.r, abs=0.02)
    assert ipopt.doses == pytest.approx(slp.doses)


def test_a_run_shows_its_ages_and_resumes(tmp_path):
    study, folder = small.study(DOSES | {"days": 42}), tmp_path / "run"
    result = epiloop.run(study, out=folder)
    table = pd.read_csv(folder / "ages.csv")
    assert list(table)[:6] == ["date", "region", "age", "infections", "deaths", "doses"]
    assert table["deaths"].sum() == pytest.approx(result.summary["deaths"])
    assert table["doses"].sum() == pytest.approx(42 * 12_000, rel=1e-3)
    assert "Who died, and who was vaccinated" in (folder / "report.html").read_text("utf-8")

    written = (folder / "ages.csv").read_bytes()
    for path in (folder / "summary.json", folder / "ages.csv", max((folder / "checkpoints").glob("2020*"))):
        path.unlink()
    epiloop.run(folder, resume=True)
    assert (folder / "ages.csv").read_bytes() == written
    pd.testing.assert_frame_equal(epiloop.open_run(folder).ages, result.ages, check_dtype=False)


def test_the_brief_says_who_gets_the_doses(tmp_path):
    found = epiloop.advise(small.study(DOSES | {"vaccination.strategy": "oldest-first"}), out=tmp_path / "a")
    assert found["ages"]["daily_doses"].sum() == pytest.approx(12_000)
    assert "80+" in (tmp_path / "a" / "brief.md").read_text("utf-8")


def test_compare_sets_optimised_doses_beside_both_rules(in_process):
    found = epiloop.compare(small.study(DOSES | {"days": 28}), seeds=2)
    assert list(found["arms"]["policy"]) == ["optimised", "oldest-first", "pro-rata"]


def test_no_measures_return_once_the_vaccine_has_ended_the_epidemic():
    settings = {"ages.bands": [0, 20, 40, 60, 80], "vaccination.daily_doses": 150_000, "seed": 3000}
    steps = list(Rehearsal(epiloop.load("sao-paulo", settings | {"days": 336})))[280:]
    assert max(step.truth.icu_patients.sum() for step in steps) < 20
    assert min(step.decision.r.min() for step in steps) > 1.7
