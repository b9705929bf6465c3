"""Studies whose parts are each sound, but do not fit together as they seem to."""

import html

import numpy as np
import pandas as pd
import pytest
import small

import epiloop
from epiloop.inspection import describe

pytestmark = pytest.mark.slow

DATES = pd.date_range("2020-03-04", "2020-07-01")
BEDS = small.regions()[["region", "population", "icu_beds"]]


def history(growth=0.0, **more):
    """Each region has 100 cases a day and 60 patients for each million people on the last day."""
    rng = np.random.default_rng(0)
    level = np.outer(np.exp(growth * np.arange(1 - len(DATES), 1)), small.POPULATION / 1e6).ravel()
    keys = {"date": DATES.repeat(3), "region": small.NAMES * len(DATES)}
    return pd.DataFrame(
        keys | {"new_cases": rng.poisson(100 * level), "icu_patients": rng.poisson(60 * level)} | more
    )


@pytest.mark.parametrize("late", [small.NAMES, ["Suburb"]], ids=["everywhere", "in one region"])
@pytest.mark.parametrize(
    "columns", [["new_cases"], ["icu_patients"], ["new_cases", "icu_patients"]], ids="+".join
)
def test_a_signal_that_starts_two_months_late_gives_about_the_same_morning(late, columns):
    def morning(table):
        situation = epiloop.Rehearsal(small.study(table=BEDS, history=table)).situation
        forecast = situation.forecast(epiloop.Decision(situation.previous_r), 28)
        return situation.estimate.shares[2], forecast.median[28], forecast.high[28]

    sound = history(0.01).astype({"new_cases": float, "icu_patients": float})
    spoilt = sound.copy()
    spoilt.loc[(sound["date"] < "2020-05-03") & sound["region"].isin(late), columns] = np.nan
    infectious, median, high = np.divide(morning(spoilt), morning(sound))
    np.testing.assert_allclose([infectious, median], 1, atol=0.15)
    # Half the record of past errors earns a wider band. With the census late, its top is up to 16% higher.
    assert 0.85 < high.min() <= high.max() < 1.2


def test_check_and_advise_give_one_r_and_both_say_that_the_reports_imply_more():
    study = small.study({"disease.r0": 1.1}, BEDS, history=history(0.04))
    advice, checked = epiloop.advise(study), "\n".join(describe(study))
    assert list(advice["advice"]["r_now"]) == list(study.first_morning()["r"]) == [1.1] * 3
    assert list(advice["advice"]["rt_now"]) == pytest.approx(list(study.first_morning()["effective_r"]))
    assert study.beginning.calibration.start.r.max() == pytest.approx(
        (1 + 0.04 * 5.2) * (1 + 0.04 * 2.9), rel=0.1
    )
    for text in (checked, str(advice)):
        assert f"up to {study.beginning.calibration.start.r.max():.2f}" in text


def test_a_rollout_changes_only_its_own_regions_from_its_own_date():
    vaccinated = np.outer(0.002 * np.arange(len(DATES)), small.POPULATION).ravel().round()
    rollout = [{"date": 14, "daily_share": 0.008, "regions": ["Suburb"]}]
    study = small.study(
        {"vaccination.rollout": rollout, "days": 29}, BEDS, history=history(vaccinated=vaccinated)
    )
    last = small.lived(study, lambda _: epiloop.Decision(1.0))[-1].truth.vaccinated / small.POPULATION
    np.testing.assert_allclose(
        last - 0.002 * 119, [0.002 * 28, 0.002 * 14 + 0.008 * 14, 0.002 * 28], atol=1e-6
    )


@pytest.mark.parametrize(("second", "warned"), [(28, True), (60, True), (150, False)])
def test_variants_that_overlap_are_warned_of_with_their_product(second, warned):
    variants = {
        "variants": [{"date": 28, "transmission": 1.5}],
        "world.variants": [{"date": second, "transmission": 1.5}],
    }
    study = small.study(variants | {"days": 1})
    assert ("2.25 times as fast" in " ".join(epiloop.run(study).summary["cautions"])) == warned
    assert "2.25 times as fast as the first strain" in "\n".join(describe(study))


@pytest.mark.parametrize(("since", "named"), [("2020-03-01", "2020-05-06"), ("2020-05-20", "2020-05-20")])
def test_a_replay_says_where_it_had_nothing_to_replay(since, named, tmp_path):
    table = history().astype({"icu_patients": float})
    table.loc[(table["date"] >= since) & (table["region"] == "Suburb"), "icu_patients"] = np.nan
    replay = {"start": "2020-05-06", "days": 42, "world.replay": True, "control.policy": "historical"}
    measures = pd.DataFrame({"date": ["2020-03-01"], "r": [1.2]})
    run = epiloop.run(small.study(replay, BEDS, history=table, measures=measures), out=tmp_path / "run")
    said = f'ICU patients in "Suburb" from {named} to 2020-06-16'
    gap, deaths = run.summary["cautions"]
    assert said in gap and "deaths are assumed" in deaths
    assert said in html.unescape((run.folder / "report.html").read_text("utf-8"))
    assert said in "\n".join(describe(run._study))
    census = next(
        one
        for one in (trace for figure in run.plot().values() for trace in figure.data)
        if one.name == "Real census"
    )
    assert not pd.isna(census.y[0])


def test_a_preview_matches_its_decision_by_label():
    situation = epiloop.Rehearsal(small.study()).situation
    labelled = epiloop.Decision(pd.Series({"Country": 0.8, "City": 1.6, "Suburb": 1.2}))
    in_order = epiloop.Decision(np.array([1.6, 1.2, 0.8]))
    np.testing.assert_array_equal(situation.forecast(labelled).median, situation.forecast(in_order).median)
