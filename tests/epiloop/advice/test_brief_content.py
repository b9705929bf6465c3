"""What the brief says, against the tables and against asking for advice again."""

import re
from dataclasses import replace

import numpy as np
import pytest
import small

import epiloop
from epiloop.advice import worth
from epiloop.advice.brief.sensitivity import with_effect
from epiloop.words.formats import about
from mpc.planning.aims import horizon_problem
from mpc.solvers import slp

pytestmark = pytest.mark.slow

CATALOGUE = {"catalogue.base": "europe-2020", "catalogue.in_force": ["masks"]}


def study(growth, settings=None, **columns):
    """A snapshot whose cases grew by this factor in the last week."""
    table = small.regions(**columns)
    return small.study(settings, table.assign(cases_last_week=(growth * table["cases_week_before"]).round()))


def number(text):
    return float(text.split()[0].replace(",", "").replace("−", "-").replace("same", "0"))


def options(found):
    return {option["name"]: option for option in found.summary["brief"]["options"]}


@pytest.mark.parametrize(("growth", "settings"), [(1.3, {}), (1.15, CATALOGUE)])
def test_a_rise_is_met_by_three_options_in_order_of_risk(growth, settings):
    found = epiloop.advise(study(growth, settings))
    rows, figures = options(found), {one["option"]: one for one in found.summary["options"]}
    assert list(rows) == ["No change", "Recommended", "Stricter"]
    deaths = [number(row["deaths"]) for row in rows.values()]
    assert deaths == sorted(set(deaths), reverse=True)
    assert rows["Recommended"]["extra_deaths"] == "−" + about(
        figures["keep"]["deaths"] - figures["advised"]["deaths"]
    )
    chances = found["options"].query("option == 'advised'")["chance_over_beds"]
    assert figures["advised"]["chance_for_a_resident"] == pytest.approx(
        np.average(chances, weights=small.POPULATION)
    )


def test_the_extra_deaths_of_easing_are_stated():
    found = epiloop.advise(study(0.7, {"costs.death": 3}))
    advised, keep, *_ = found.summary["options"]
    brief = found.summary["brief"]
    assert brief["recommendation"].startswith(f"Ease measures to allow {advised['change']:.0%} more contacts")
    assert "more contacts" in brief["recommendation"]
    assert f"about {about(advised['deaths'] - keep['deaths'])} more deaths" in brief["reasons"][1]


def test_the_orders_are_those_of_the_table_of_advice():
    found = epiloop.advise(study(1.2, CATALOGUE, icu_beds=[6000, 70, 1300]))
    added = {
        (name, region)
        for order in found.summary["brief"]["orders"]
        for name in re.findall("“(.*?)”", order["what"])
        for region in small.NAMES
        if order["what"].startswith("Add") and (region in order["where"] or order["where"] == "all regions")
    }
    advice = found["advice"]
    assert advice["add"].nunique() > 1
    assert added == {(name, row.region) for row in advice.itertuples() for name in row.add.split(";") if name}


def test_what_would_change_the_advice_is_what_asking_again_gives():
    priced = study(1.0, {"costs.death": 60, "disease.infections_per_case": 3})
    price, _, infections, *_ = epiloop.advise(priced).summary["brief"]["changes"]
    change = epiloop.advise(priced, {"costs.death": 180}).summary["change"]
    assert f"at 180, {-change:.0%} fewer contacts" in price
    assert infections.startswith("We assumed 3 infections for each reported case. With 6, we would advise")


def test_weaker_measures_leave_todays_course_and_shrink_the_effect_of_a_step():
    situation = epiloop.Rehearsal(study(1.2)).situation
    weaker = with_effect(situation, 2 / 3)

    def patients(one, factor):
        return np.log(one.forecast(epiloop.Decision(factor * one.previous_r), 42).median[-1].sum())

    assert patients(weaker, 1) == pytest.approx(patients(situation, 1), abs=0.01)
    steps = [patients(one, 0.97) - patients(one, 1) for one in (weaker, situation)]
    assert steps[0] / steps[1] == pytest.approx(2 / 3, abs=0.05)


def test_tests_are_explained_where_they_matter_and_left_out_where_they_do_not():
    found = epiloop.advise(study(1.0))
    assert re.search(r"Offer [\d,]+ extra tests a day: mostly in .*, where .* worth a \d+% cut", str(found))
    few = epiloop.advise(study(1.0, {"testing.daily_tests": 20}))
    assert few["advice"]["tests"].sum() > 10 and "tests" not in " ".join(few.summary["answer"])


def test_the_tests_are_worth_the_cut_in_contacts_that_lowers_rt_as_much():
    exact = small.study(small.EXACT | {"testing.daily_tests": 20_000, "days": 1})
    rehearsal = epiloop.Rehearsal(exact)
    situation, r = rehearsal.situation, rehearsal.situation.previous_r
    tested = epiloop.Decision(r, tests=np.array([4000.0, 2000, 500]))
    with_tests, without = (
        epiloop.run(exact, policy=lambda _, one=one: one).daily["Rt"].to_numpy()
        for one in (tested, epiloop.Decision(r, tests=0))
    )
    cut = np.average(1 - with_tests / without, weights=small.POPULATION)
    assert worth.worth_of_tests(situation, tested) == pytest.approx(cut, rel=0.03)


def test_under_least_cost_a_bed_and_a_test_are_worth_the_rise_in_r_that_saves_as_much():
    """The gain is found by solving again, and the saving from the stated cost of two weeks of measures."""
    rehearsal = epiloop.Rehearsal(study(1.0, {"costs.death": 3}, icu_beds=[450, 110, 130]))
    situation, decision = rehearsal.situation, rehearsal.proposal
    per_bed, per_thousand_tests = worth.marginal_worth(situation, decision)
    problem = horizon_problem(situation, 56)
    best = slp.solve(problem, slp.solve(problem, decision.plan.controls, 1e-7).outcome.controls, 1e-7).outcome

    def gain(**changes):
        return best.cost - slp.solve(replace(problem, **changes), best.controls, 1e-7).outcome.cost

    def saving(rise):
        """The strictest measures, at an r of 0.8, cost 1 for two weeks."""
        cuts = (small.R0 - decision.r) ** 2 - (small.R0 - decision.r - rise) ** 2
        return np.average(cuts, weights=small.POPULATION)

    bed = np.eye(3)[np.argmax(per_bed * small.POPULATION)]
    # A tenth of a bed, since a whole one changes which days are at the limit.
    roomier = tuple(replace(limit, room=limit.room + 0.09 * bed) for limit in problem.limits)
    expected = 10 * gain(limits=roomier)
    assert expected > 1e-4
    assert saving(per_bed * bed) == pytest.approx(expected, rel=0.05)
    more = replace(problem.tests, daily_cap=problem.tests.daily_cap + 100)
    assert saving(per_thousand_tests / 10) == pytest.approx(gain(tests=more), rel=0.05)


def test_a_simple_rule_gets_a_brief_that_claims_no_optimum():
    brief = epiloop.advise(study(1.2, {"control.policy": "traffic-light"})).summary["brief"]
    assert "follows a set rule" in " ".join(brief["reasons"])
    assert "value judgement" not in " ".join(brief["changes"])


@pytest.mark.parametrize(("key", "value"), [("disease.infections_per_case", 5.8), ("disease.r0", 2.7)])
def test_a_supposed_disease_is_advised_on_as_if_the_history_were_read_again(reference_data, key, value):
    study = epiloop.load(reference_data / "italy", {"start": "2020-11-25"})

    def change(one):
        rehearsal = epiloop.Rehearsal(one)
        return study.regions.weights @ (rehearsal.proposal.r / rehearsal.situation.previous_r)

    read_again = change(study.with_settings({key: value}))
    assert abs(read_again - change(study)) > 0.04
    assert change(study.supposing(key, value)) == pytest.approx(read_again, abs=0.01)


def test_in_germanys_first_wave_the_options_are_apart_and_the_reason_for_rt_is_the_estimators(
    reference_data, tmp_path
):
    epiloop.advise(reference_data / "germany", out=tmp_path, date="2020-03-10")
    text = (tmp_path / "brief.md").read_text("utf-8")
    rows = [line for line in text.splitlines() if not line.startswith("#") and "would advise" not in line]
    cuts = sorted(int(one) for one in re.findall(r"(\d+)% fewer contacts", "\n".join(rows)))
    assert len(cuts) == 2 and cuts[1] - cuts[0] >= 3
    assert "partly that of testing" in text and "governments reacted" not in text


def test_growth_that_r0_explains_is_not_put_down_to_testing(reference_data):
    said = str(epiloop.advise(reference_data / "germany", {"disease.r0": 5}, date="2020-03-10"))
    assert "mostly because" in said and "that of testing" not in said
