"""The advice and its options, on made-up histories whose growth is known."""

import numpy as np
import pandas as pd
import pytest
import small

import epiloop
from mpc.prediction import predictor

pytestmark = pytest.mark.slow


def study(growth, use, settings=None, aim="least-restriction"):
    """Cases and patients have grown steadily, and the ICUs are at `use` of their beds."""
    dates, course = pd.date_range(end="2020-07-01", periods=70), np.exp(growth * np.arange(-69, 1))
    table, rng = small.regions()[["region", "population", "icu_beds"]], np.random.default_rng(0)
    history = pd.concat(
        pd.DataFrame(
            {
                "date": dates,
                "region": name,
                "new_cases": rng.poisson(use * beds * course),
                "icu_patients": np.round(use * beds * course),
            }
        )
        for name, beds in zip(table["region"], table["icu_beds"], strict=True)
    )
    usual = {"disease.infections_per_case": 4, "control.aim": aim}
    return small.study(usual | (settings or {}), table, history=history)


@pytest.fixture(scope="module")
def rising():
    return epiloop.advise(study(0.025, 0.6))


def test_it_says_first_that_it_means_tightening_and_then_what_it_aims_at(rising):
    first, advice = rising.summary["answer"][0], rising["advice"]
    change = small.POPULATION @ advice["r"] / (small.POPULATION @ advice["r_now"]) - 1
    assert "lets them fill" in str(rising)
    assert first.startswith(f"Tighten measures to cut contacts by {-change:.0%}")
    np.testing.assert_allclose(advice["change"], advice["r"] / advice["r_now"] - 1)


def test_each_option_does_what_its_name_says(rising):
    options = pd.DataFrame(rising.summary["options"]).set_index("option")
    assert list(options.index) == ["least-restriction", "keep", "hold-level", "suppress"]
    steady = (1 + 0.025 * 5.2) * (1 + 0.025 * 2.9)
    assert options.loc["keep", "rt_now"] == pytest.approx(steady, abs=0.03)
    # The next Rt is that of the forecast, in which immunity builds and a little of the growth fades.
    rt = options.loc["keep", "rt_next"]
    assert steady - 0.07 < rt < steady
    growth = np.roots([5.2 * 2.9, 5.2 + 2.9, 1 - rt]).max()
    assert options.loc["keep", "doubling_days"] == pytest.approx(np.log(2) / growth)
    assert options.loc["hold-level", "change"] == pytest.approx(1 / rt - 1, abs=0.03)
    assert options.loc["keep", "change"] == pytest.approx(0, abs=1e-12)
    assert options.loc["hold-level", "rt_next"] == pytest.approx(1, abs=0.01)
    # Where the strictest measures do not bring the rise down to 0.8, suppressing takes them.
    weaker = epiloop.advise(study(0.025, 0.6, {"control.r_min": 0.95}))
    assert weaker["options"].query("option == 'suppress'")["r"].tolist() == [0.95] * 3
    stricter = epiloop.advise(study(0.025, 0.6, {"control.r_min": 0.5})).summary["options"][-1]
    assert (stricter["option"], stricter["rt_next"]) == ("suppress", pytest.approx(0.8, abs=0.01))
    assert options.loc["suppress", "doubling_days"] < 0 < options.loc["keep", "doubling_days"]
    for harm in ("infections", "deaths", "chance_over_beds"):
        assert options.loc[["keep", "hold-level", "suppress"], harm].is_monotonic_decreasing
    assert len(rising["options"]) == 4 * 3


def test_the_infections_and_deaths_of_an_option_are_those_of_living_it(monkeypatch):
    exact = study(0.01, 0.2, {"world.noise": 0, "disease.fatality": 0.02})
    run = epiloop.run(exact, policy=lambda situation: epiloop.Decision(situation.previous_r, tests=0))
    lived, reported_deaths = run.summary, run.daily["reported_deaths"].sum()
    shown = epiloop.advise(exact).summary["options"][1]
    assert (shown["infections"], shown["deaths"]) == pytest.approx(
        (lived["infections"], lived["deaths"]), rel=0.1
    )

    # The rest is the turn that real curves have taken, which this world does not have.
    monkeypatch.setattr(predictor, "pooled_forecast", lambda *_: None)
    monkeypatch.setattr(predictor.Predictor, "as_removals", lambda _, logs, lag_days: 0 * logs)
    keep, situation = epiloop.advise(exact).summary["options"][1], epiloop.Rehearsal(exact).situation
    ahead = situation.predict(epiloop.Decision(situation.previous_r), 56)
    # Deaths are forecast by the day of their report, in advice as in a forecast. The last path has no error.
    assert (ahead.infections[-1].sum(), ahead.deaths[-1].sum()) == pytest.approx(
        (lived["infections"], reported_deaths), rel=0.01
    )
    assert keep["cost_of_measures"] == pytest.approx(lived["cost_of_measures"])
    of_deaths = (lived["cost"] - lived["cost_of_measures"]) * reported_deaths / lived["deaths"]
    assert keep["cost"] == pytest.approx(lived["cost_of_measures"] + of_deaths, rel=0.01)


def test_the_least_cost_is_advised_with_what_other_prices_of_a_death_would_advise():
    priced = study(0.0, 0.2, {"costs.death": 300}, aim="least-cost")
    found = epiloop.advise(priced)
    advised, _, least, *_ = found.summary["options"]
    assert (advised["option"], least["option"]) == ("advised", "least-restriction")
    assert least["change"] == pytest.approx(epiloop.advise(study(0.0, 0.2)).summary["change"])
    assert advised["deaths"] < least["deaths"]
    assert "the least cost of measures and deaths" in found.summary["aim"] and "lets them fill" not in str(
        found
    )
    cheaper = epiloop.advise(priced, {"costs.death": 100}).summary["change"]
    assert cheaper > advised["change"]
    assert "value judgement" in str(found) and f"At 100 years, we would advise {abs(cheaper):.0%} " in str(
        found
    )

    keep = found["options"].query("option == 'keep'")
    expected = 56 * 0.27 * (1.8 - keep["r"]) ** 2 + 300 * 365 * keep["deaths"] / small.POPULATION
    np.testing.assert_allclose(keep["cost"], expected)


def test_a_quiet_epidemic_is_eased_by_a_step_and_the_advice_says_so():
    found = epiloop.advise(study(-0.01, 0.04, {"disease.r0": 3}))
    assert found.summary["direction"] == "easing"
    assert found["advice"]["change"].between(0, 0.28 + 1e-9).all()


IN_LOCKDOWN = {
    "catalogue.base": "europe-2020",
    "catalogue.in_force": ["masks", "close restaurants", "curfew"],
}


@pytest.mark.parametrize(
    ("aim", "measures"), [("least-restriction", {}), ("least-cost", {}), ("least-cost", IN_LOCKDOWN)]
)
def test_nothing_is_eased_during_a_surge(aim, measures):
    cheap = {"costs.death": 1} | measures
    surging, calm = (epiloop.advise(study(*course, cheap, aim)) for course in ((0.02, 0.5), (0.005, 0.1)))
    assert surging["advice"]["change"].max() < 0.005  # It is shown as no change.
    assert calm["advice"]["change"].max() > 0.1


def test_it_says_when_an_assumption_decides():
    sentences = epiloop.advise(study(0.01, 0.04, {"disease.r0": 1.15})).summary["answer"]
    assert any("infects 1.15 others without measures or immunity. With 1.7, we" in one for one in sentences)


def test_another_aim_stands_first_beside_the_four_options():
    found = epiloop.advise(study(0.0, 0.3, {"control.most_weekly_cases": 20}))
    assert "weekly cases under 20 per 100,000" in str(found)
    advised, _, least, *_ = found.summary["options"]
    assert (advised["option"], least["option"]) == ("advised", "least-restriction")
    assert advised["change"] < 0 < least["change"]


def test_the_advice_does_not_depend_on_the_studys_length(rising):
    short = epiloop.advise(study(0.025, 0.6, {"days": 5}))
    assert short.summary == rising.summary
    for name in rising.tables:
        pd.testing.assert_frame_equal(short[name], rising[name], check_exact=True)


def test_nothing_is_eased_on_a_history_that_stopped_three_weeks_ago():
    quiet = study(0, 0.1)
    assert (epiloop.advise(quiet)["advice"]["change"] > 0.1).all()
    late = epiloop.advise(quiet, date="2020-07-22")["advice"]
    assert late["change"].max() < 1e-6 and late["change"].min() > -0.02
    assert set(late.query("change > -1e-6")["binding"]) == {"no reports"}


def test_a_cap_on_cases_that_cannot_be_kept_is_said_and_prices_no_test():
    capped = study(0, 0.5, {"control.most_weekly_cases": 10, "days": 14})
    advice = epiloop.advise(capped)
    assert advice.summary["status"] == "solved; 3 regions may pass the cap on cases"
    assert "tests a day buy" not in str(advice)
    assert epiloop.run(capped).summary["over_cap_share"] == 1
    assert epiloop.run(capped, {"control.most_weekly_cases": 1000}).summary["over_cap_share"] == 0
