"""The stated cost, against sums over a run's daily table."""

import json

import numpy as np
import pytest
import small

import epiloop
from epiloop.runs.document import run_document
from epiloop.terminal.console import make_console
from epiloop.terminal.document import show

PEOPLE = 3_500_000
RULE = {"control.policy": "pi", "costs": {"strictest": 0.2, "death": 50, "income": 36_500}}


def by_hand(daily, strictest, death):
    weights = daily["region"].map(dict(zip(small.NAMES, small.POPULATION / PEOPLE, strict=True)))
    cut = (1.8 - daily["r"]) / (1.8 - 0.8)
    return (strictest * cut**2 * weights).sum(), (death * 365 * daily["deaths"]).sum() / PEOPLE


@pytest.mark.parametrize("aim", ["least-cost", "least-restriction"])
def test_a_run_is_scored_in_days_of_income_and_in_money_whatever_its_aim(aim, tmp_path):
    run = epiloop.run(small.study(RULE | {"control.aim": aim}), out=tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    measures, deaths = by_hand(run.daily, 0.2, 50)
    assert min(measures, deaths) > 0.1
    names = ("cost_of_measures", "cost_of_deaths", "cost", "cost_in_money")
    expected = [measures, deaths, measures + deaths, (measures + deaths) * 100 * PEOPLE]
    assert [summary[name] for name in names] == pytest.approx(expected, rel=1e-5)

    console = make_console(record=True, width=200)
    show(console, run_document(summary, epiloop.load(tmp_path).scenario, {}), summary, None)
    for shown in (console.export_text(), (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert f"{measures + deaths:.2f}" in shown
        assert f"or {expected[-1] / 1e9:.2g} billion in all" in shown
        assert "priced at 50 years" in shown and "value judgement" in shown


def test_each_day_is_scored_at_the_prices_then_in_force():
    changes = [{"date": "2020-07-29", "set": {"costs.death": 500, "costs.strictest": 0.4}}]
    run = epiloop.run(small.study(RULE | {"changes": changes}))
    later = run.daily["date"] >= "2020-07-29"
    expected = by_hand(run.daily, np.where(later, 0.4, 0.2), np.where(later, 500, 50))
    assert (run.summary["cost_of_measures"], run.summary["cost_of_deaths"]) == pytest.approx(
        expected, rel=1e-5
    )
    assert run.summary["prices"] is None


def test_runs_at_different_prices_are_not_passed_off_as_comparable():
    runs = [epiloop.run(small.study(RULE | {"days": 14, "costs.death": price})) for price in (10, 10, 100)]
    assert "not scored at the same prices" not in str(epiloop.overlay(runs[:2]))
    assert "not scored at the same prices" in str(epiloop.overlay(runs[1:]))
