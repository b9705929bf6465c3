"""A folder keeps its world when the estimator changes."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import epiloop
from mpc.estimation import calibration, first_guess

pytestmark = pytest.mark.slow

FORMAT_2 = Path(__file__).parents[2] / "fixtures" / "format-2"
WORLD = ["S", "I", "icu_patients", "deaths", "reported_cases", "reported_icu_patients"]


def another_estimator(monkeypatch):
    monkeypatch.setattr(calibration, "HISTORY_R", 0.9)
    monkeypatch.setattr(calibration, "UNKNOWN_R_SD", 0.01)
    monkeypatch.setattr(first_guess, "PRIOR_PEOPLE", 1000)


@pytest.mark.parametrize("source", ["run", "replay"])
def test_a_resumed_run_lives_through_the_stored_days_and_would_not_without_them(
    source, tmp_path, monkeypatch
):
    first = epiloop.run(FORMAT_2 / source, {"format": 3, "control.policy": "pi"}, out=tmp_path / "run")
    another_estimator(monkeypatch)

    def resumed():
        (first.folder / "summary.json").unlink()
        return epiloop.run(first.folder, resume=True).daily[WORLD]

    pd.testing.assert_frame_equal(resumed(), first.daily[WORLD], check_exact=True)
    (first.folder / "world.npz").unlink()
    assert not resumed().equals(first.daily[WORLD])


def test_the_stored_world_gives_way_to_other_inputs_and_a_damaged_one_is_refused(tmp_path):
    folder = epiloop.run(FORMAT_2 / "scenario", {"days": 1}, out=tmp_path / "run").folder
    fewer = {"disease.infections_per_case": 5.0}
    expected = epiloop.load(FORMAT_2 / "scenario", fewer).phases[0].plant.start.shares
    assert epiloop.load(folder, fewer).phases[0].plant.start.shares == pytest.approx(expected)
    scenario = folder / "scenario.toml"
    scenario.write_text(scenario.read_text("utf-8").replace("per_case = 11.6", "per_case = 5.0"), "utf-8")
    assert epiloop.load(folder).phases[0].plant.start.shares == pytest.approx(expected)

    (folder / "world.npz").write_bytes((folder / "world.npz").read_bytes()[:500])
    with pytest.raises(epiloop.InputError, match=r"world\.npz.*damaged"):
        epiloop.load(folder)


def test_a_branch_of_a_format_2_folder_says_so_if_its_days_differ(tmp_path, monkeypatch, cli):
    folder = shutil.copytree(FORMAT_2 / "run", tmp_path / "run")
    branch = ("run", str(folder), "--branch", "2020-07-29", "--no-report", "--out")
    assert cli(*branch, str(tmp_path / "same")).err == ""
    another_estimator(monkeypatch)
    assert "differ from the stored ones" in cli(*branch, str(tmp_path / "other")).err
    assert "inferred again" in epiloop.open_run(tmp_path / "other").summary["caution"]
