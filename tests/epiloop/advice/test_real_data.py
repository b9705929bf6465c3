"""The published data of two places, in closed loop and in backtests."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import epiloop
from plant.signals import ADMISSIONS, HOSPITAL_PATIENTS

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[3] / "examples"
FOLDERS = {"sao-paulo": "sao-paulo/published", "italy": "italy"}


@pytest.fixture
def scenario(reference_data, tmp_path):
    def of(name):
        if name == "measured":
            tables = {
                f"data.{table}": str(reference_data / "sao-paulo" / f"{table}.csv")
                for table in ("regions", "commuting", "history")
            }
            return epiloop.load("sao-paulo", tables | {"data.beds_from": "regions"})
        for file in (reference_data / FOLDERS[name]).iterdir():
            shutil.copyfile(file, tmp_path / file.name)
        return epiloop.load(shutil.copy(EXAMPLES / f"{name}.toml", tmp_path))

    return of


# São Paulo's published files give the beds of 1 July 2020. With those, even the strictest measures throughout
# (a restriction of 1) leave 14.6% of region-days above the beds, so it is right to restrict almost as much.
# In the other two studies they leave 3% to 4%.
@pytest.mark.parametrize("aim", ["least-restriction", "least-cost"])
@pytest.mark.parametrize(
    ("name", "most_overflow", "most_restriction"),
    [("sao-paulo", 0.15, 0.95), ("italy", 0.05, 0.9), ("measured", 0.05, 0.9)],
)
def test_published_files_run_in_closed_loop_from_their_census(
    scenario, name, aim, most_overflow, most_restriction
):
    study = scenario(name)
    result = epiloop.run(study, {"days": 84, "control.aim": aim})
    assert result.summary["failed_solves"] == 0
    assert result.summary["overflow_share"] < most_overflow
    # Italy's deaths are worth more restriction than its beds need: 0.94, against 0.87.
    most_restriction += 0.05 * ((name, aim) == ("italy", "least-cost"))
    assert 0.1 < result.summary["restriction"] < most_restriction
    census = study.tables.history["icu_patients"][-1]
    np.testing.assert_allclose(result.daily["icu_patients"][: len(census)], census)


def test_the_forecast_beats_both_baselines_and_its_band_holds(reference_data):
    scores = epiloop.backtest(reference_data / "italy")["scores"].set_index("lead_days")
    assert np.all(scores["error_over_no_change"] <= [0.63, 0.61, 0.76])
    assert np.all(scores["error_over_trend"] < 1)
    assert scores["icu_coverage"].between(0.85, 0.95).all()
    assert scores.loc[7, "high_over_low"] < 1.9
    assert_the_bound_on_the_ratio_holds(scores)


def test_in_sao_paulo_the_forecast_beats_both_baselines_for_two_weeks_and_its_band_holds(scenario):
    scores = epiloop.backtest(scenario("measured"))["scores"].set_index("lead_days")
    assert np.all(scores.loc[[7, 14], "error_over_no_change"] < 0.8)
    assert np.all(scores.loc[[7, 14], "error_over_trend"] < 1)
    # At 28 days the forecast loses here: its error is 1.03 times that of "no change". It must get no worse.
    assert scores.loc[28, "error_over_no_change"] < 1.1
    assert scores["icu_coverage"].between(0.85, 0.95).all()
    assert_the_bound_on_the_ratio_holds(scores)


def assert_the_bound_on_the_ratio_holds(scores):
    """It should hold 9 times in 10. At 28 days it errs on the safe side, and holds 97% of the time."""
    assert scores["ratio_coverage"].between(0.85, [0.95, 0.95, 0.98]).all()
    # The bound is made for patients per estimated illness. Patients per published case are noisier, and are
    # covered less often: at 14 days, 82% of the time in São Paulo and 86% in Italy.
    assert scores.loc[[14, 28], "reported_ratio_coverage"].between([0.8, 0.85], 0.95).all()


def test_influenzas_hospital_patients_are_forecast_in_line_with_their_admissions(reference_data, tmp_path):
    """The census had nine weeks of reports, all rising. It then stayed level for two weeks."""
    tables = "".join(
        f"data.{name} = '{reference_data / 'us-influenza' / name}.csv'\n" for name in ("regions", "history")
    )
    (tmp_path / "flu.toml").write_text(f'start = 2025-01-08\ndisease.preset = "influenza"\n{tables}', "utf-8")
    situation = epiloop.Rehearsal(epiloop.load(tmp_path / "flu.toml")).situation
    admissions, patients = (
        situation.forecast(epiloop.Decision(situation.previous_r), 14, signal).median.sum(axis=1)
        for signal in (ADMISSIONS, HOSPITAL_PATIENTS)
    )
    assert patients[14] / patients[0] == pytest.approx(admissions[14] / admissions[0], rel=0.15)


def test_a_region_with_no_cases_has_no_epidemic(reference_data):
    study = epiloop.load(reference_data / "canada", {"start": "2020-07-15"})
    island = study.first_morning().loc["PE"]
    assert island["infectious"] < 50
    assert island["icu_patients"] < 1


def test_a_history_from_2022_needs_no_settings(reference_data):
    found = epiloop.advise(reference_data / "belgium", date="2022-02-16")
    assert found.summary["failed_solves"] == 0
    assert found["advice"]["r"].between(0.8, 1.8).all()
