"""What a setting is worth, and a controller of one's own."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import small

import epiloop
from scenarios.schema import Scenario
from scenarios.study import study_of

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("in_process")]
STATE = pd.DataFrame({"region": ["North", "South"], "population": [2.4e6, 0.9e6], "icu_beds": [240, 90]})


@pytest.fixture(scope="module")
def severe():
    world = {"disease": {"r0": [2.2, 3], "fatality": [0.01, 0.03]}}
    costs = {"income": 36_500, "currency": "EUR"}
    scenario = Scenario(
        start="2027-03-01", days=84, disease={"preset": "new-pathogen"}, world=world, costs=costs
    )
    return study_of(scenario, {"regions": STATE})


def test_more_beds_lower_the_cost_and_the_answer_says_for_which_pathogens(severe, tmp_path):
    found = epiloop.compare(severe, vary={"data.total_icu_beds": [330, 3300]}, seeds=4, out=tmp_path)
    gap, costs = found["differences"].iloc[0], found["runs"].pivot(index="seed", columns="arm", values="cost")
    few, many = costs["data.total_icu_beds=330"], costs["data.total_icu_beds=3300"]
    assert gap["reference"] == "data.total_icu_beds=330" and gap["cost"] == pytest.approx((many - few).mean())
    assert gap["cost"] < 0 and gap["cost_in_money"] == pytest.approx(gap["cost"] * 100 * 3.3e6)
    assert found["regret"]["regret"].tolist() == pytest.approx(
        [max((few - many).max(), 0), max((many - few).max(), 0)]
    )
    kinds = found["by_pathogen"]
    assert kinds["cost"] @ kinds["seeds"] / 4 == pytest.approx(gap["cost"])
    assert found["pathogens"]["r0"].between(2.2, 3).all()
    assert "In EUR" in (tmp_path / "report.html").read_text("utf-8")


def test_quicker_reports_lower_the_cost(severe):
    found = epiloop.compare(severe, vary={"world.case_delay_days": [10, 1]}, seeds=4)
    assert found["differences"]["cost"].item() < 0


def test_a_key_that_does_nothing_makes_no_difference():
    quick = small.study({"days": 14, "control.policy": "pi"})
    found = epiloop.compare(quick, vary={"control.rt_rule.gain": [0.1, 0.2], "title": ["a", "b"]}, seeds=2)
    assert len(found["differences"]) == 3
    assert not found["differences"][["cost", "cost_low", "cost_high", "deaths", "overflow_bed_days"]].any(
        axis=None
    )


def test_the_cheapest_is_never_named_without_whether_it_keeps_the_limit():
    policies = {"open": lambda _: epiloop.Decision(r=1.8), "shut": lambda _: epiloop.Decision(r=0.8)}
    found = epiloop.compare(small.study({"costs.death": 0, "days": 84}), policies=policies, seeds=3)
    share = found["arms"]["over_limit_share"].iloc[0]
    assert found.summary["answer"][0].startswith(
        f"Cost is lowest under open. The ICU limit is broken under open ({share:.1%})."
    )
    assert found["arms"]["verdict"].tolist() == ["broken", "kept"]


def test_a_policys_own_caution_is_swept():
    def steady(situation, caution=1.0):
        return epiloop.Decision(r=1.8 - 0.5 * caution)

    points = epiloop.compare(small.study({"days": 14}), policies=[steady], seeds=1)["frontier"]
    assert len(points) == 6
    assert points["restriction"].to_numpy() == pytest.approx(0.5 * points["caution"].to_numpy())


def test_a_forecast_takes_a_decision_for_each_window():
    situation = epiloop.Rehearsal(small.study()).situation
    loose, strict = epiloop.Decision(r=1.5), epiloop.Decision(r=0.8)
    held, both, shut = (situation.forecast(one, 42).median for one in (loose, [loose, strict], strict))
    assert both[:14] == pytest.approx(held[:14])
    assert (shut[-1] < both[-1]).all() and (both[-1] < held[-1]).all()


def test_the_model_of_a_day_is_that_of_the_world():
    study = small.study(small.EXACT | {"testing.strategy": "none", "days": 14})
    model, infected = epiloop.Rehearsal(study).situation.model, []
    state = model.state
    for _ in range(14):
        state, new = model.step(state, [1.5] * 3)
        infected.append(new.full().ravel() * small.POPULATION)
    lived = small.truth(small.lived(study, lambda _: epiloop.Decision(r=1.5)), "infections")
    assert np.array(infected) == pytest.approx(lived, rel=0.01)


def test_the_manuals_do_mpc_controller_costs_about_what_the_built_in_one_does():
    page = (Path(__file__).parents[3] / "docs" / "how-to" / "own-policy.md").read_text("utf-8")
    code, names = re.search(r"```python\n(import casadi.*?)```", page, re.S)[1], {"epiloop": epiloop}
    with warnings.catch_warnings(action="ignore"):
        exec(code, names)
    study = small.study({"days": 182, "testing.strategy": "none"})
    arms = epiloop.compare(study, policies=["mpc", names["my_mpc"]], seeds=2, frontier=False)["arms"]
    assert arms["runs"].tolist() == [2, 2] and not arms["failed_solves"].any()
    assert arms["cost"].iloc[1] == pytest.approx(arms["cost"].iloc[0], rel=0.05)
