"""The trade-off, against runs made from the settings that it prints."""

import shlex

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epiloop
from epiloop.ensembles.evidence.statistics import lower_envelope
from epiloop.ensembles.questions.tradeoff import unbeaten
from scenarios.keys import parse_setting

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("in_process")]
SETTINGS = {"days": 84, "icu.refit": False, "control.aim": "least-restriction"}


def test_it_spans_suppression_to_full_icus_and_its_settings_give_its_points(tiny):
    def steady(situation):
        return epiloop.Decision(r=1.0)

    found = epiloop.tradeoff(tiny, SETTINGS, policies=["mpc", "pi", "traffic-light", steady], seeds=1)
    points = found["tradeoff"].set_index("arm")
    assert points["restriction"].is_monotonic_decreasing
    assert points.loc["steady, as set", "restriction"] == pytest.approx(0.8)
    for _, own in points.drop("steady, as set").groupby("policy"):
        assert own["infections"].iloc[-1] > 3 * own["infections"].iloc[0]
        assert own["deaths"].iloc[-1] > own["deaths"].iloc[0]

    for arm in (
        "mpc, cap of 50 cases",
        "mpc, 30% of beds",
        "mpc, all beds, 50% sure",
        "pi, target 15%",
        "traffic-light, shut at 100%",
    ):
        settings = dict(map(parse_setting, shlex.split(points.loc[arm, "settings"])[1::2]))
        again = epiloop.run(tiny, SETTINGS | settings).summary
        costs = ["restriction", "infections", "deaths", "overflow_bed_days"]
        assert [again[name] for name in costs] == pytest.approx(list(points.loc[arm, costs]), rel=1e-9)

    (drawn,) = found.plot()["Deaths against restriction"].select_traces({"name": "pi"})
    own = points[points["policy"] == "pi"]
    assert list(drawn.y) == pytest.approx(list(own["deaths"]), rel=6e-4)
    assert len(drawn.text) == len(own)


def test_a_point_is_beaten_only_by_one_that_is_no_worse_in_anything():
    costs = np.array([[1, 5], [2, 5], [3, 1], [3, 1], [0, 9]])
    assert list(unbeaten(costs)) == [True, False, True, True, True]


def test_the_price_of_a_death_is_swept_and_every_point_is_scored_at_the_scenarios(tiny):
    settings = {"days": 56, "icu.refit": False, "costs.death": 40}
    policies = {"mpc": "mpc", "rt-rule": "rt-rule", "open": lambda _: epiloop.Decision(r=1.8)}
    found = epiloop.tradeoff(tiny, settings, policies=policies, seeds=1)
    points = found["tradeoff"].set_index("arm")
    assert points.loc["mpc, price 1000", "deaths"] < points.loc["mpc, price 0", "deaths"]

    def costs(table, price):
        return table["cost_of_measures"] + price * 365 * table["deaths"] / 3_500_000

    for table in (points, found["runs"], found["arms"]):
        assert list(table["cost"]) == pytest.approx(list(costs(table, 40)))
    again = epiloop.run(tiny, settings | {"control.policy": "mpc", "costs.death": 300}).summary
    assert points.loc["mpc, price 300", "settings"].endswith("costs.death=300")
    assert points.loc["mpc, price 300", "deaths"] == pytest.approx(again["deaths"])

    # Taking no measures is the cheapest when a death is free, but it does not keep the limit.
    kept = points[points["over_limit_share"] <= 0.1]
    assert "open, as set" not in kept.index
    for price in (0, *np.geomspace(0.1, 1e5, 200)):
        (best,) = points.index[(points["best_from"] <= price) & (price < points["best_to"])]
        assert costs(kept, price)[best] == pytest.approx(costs(kept, price).min())
    assert f"keeps the limit ({costs(kept, 40).idxmin()})" in str(found)
    assert "value judgement" in str(found)
    assert "Deaths against the cost of the measures" in found.plot()


def test_no_point_is_the_best_if_none_keeps_the_limit(tiny):
    found = epiloop.tradeoff(tiny, policies=[lambda _: epiloop.Decision(r=1.8)], seeds=1)
    assert "No point keeps the limit" in str(found)
    assert found.plot()


@given(st.lists(st.tuples(st.integers(0, 9) | st.just(np.nan), st.integers(0, 9)), min_size=1, max_size=8))
def test_the_lower_envelope_is_that_of_brute_force(lines):
    intercepts, slopes = np.array(lines, float).T
    start, end = lower_envelope(intercepts, slopes)
    assert not (start >= end).any()
    for x in np.arange(0.0013, 10, 0.05):
        heights = intercepts + slopes * x
        lowest = [] if np.isnan(heights).all() else [np.nanargmin(heights)]
        assert list(np.flatnonzero((start <= x) & (x < end))) == lowest
