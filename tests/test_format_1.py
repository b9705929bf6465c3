"""Every release must pass this on tests/fixtures/format-1, which version 0.1.0 wrote. Never write it anew."""

import datetime as dt
import html
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import epiloop
from scenarios.load import to_toml

pytestmark = pytest.mark.slow

FIXTURE = Path(__file__).parent / "fixtures" / "format-1"
REGIONS = ["Port", "São Brás", "Upland"]
DECIDED_R = [0.8, 0.8, 1.0, 0.8, 1.3, 1.3, 1.9, 1.9, 1.9]


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(FIXTURE / "run", tmp_path / "run")


def command(*arguments):
    ended = subprocess.run([sys.executable, "-m", "epiloop", *arguments], capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (0, "")


@pytest.mark.parametrize(
    ("name", "rows"), {"daily": 105, "decisions": 9, "forecasts": 177, "events": 3}.items()
)
def test_every_cell_of_a_table_is_read(name, rows):
    written = pd.read_csv(FIXTURE / "run" / f"{name}.csv")
    dates = {column: pd.to_datetime(written[column]) for column in written if column.endswith("date")}
    opened = getattr(epiloop.open_run(FIXTURE / "run"), name)
    assert len(opened) == rows
    pd.testing.assert_frame_equal(opened[written.columns], written.assign(**dates), check_dtype=False)


def test_the_run_has_its_figures():
    run = epiloop.open_run(FIXTURE / "run")
    assert [run.summary[key] for key in ("title", "seed", "policy")] == ["Three towns", 7, "mpc"]
    assert run.summary["restriction"] == 0.7832258064516128
    assert run.summary["infections"] == 129880.78302126762
    assert list(run.decisions["region"]) == REGIONS * 3
    assert list(run.decisions["r"]) == DECIDED_R
    assert run.daily["icu_patients"].iloc[-1] == pytest.approx(40.6985564276, rel=1e-12)


def test_its_report_is_built(folder):
    command("report", folder)
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert [words for words in ("Three towns", "0.783", *REGIONS) if words not in page] == []


def test_it_resumes_from_its_checkpoints(folder):
    for name in ("summary.json", "daily.csv", "decisions.csv", "checkpoints/2020-07-29.json"):
        (folder / name).unlink()
    run = epiloop.run(folder, resume=True)
    assert list(run.decisions["r"][:6]) == DECIDED_R[:6]
    assert len(run.daily) == 105


@pytest.mark.parametrize("name", ["run", "run-with-faults", "run-from-snapshot"])
def test_the_recorded_decisions_give_the_recorded_course_and_reports(name, tmp_path):
    folder = shutil.copytree(FIXTURE / name, tmp_path / name)
    recorded = epiloop.open_run(folder).daily
    (folder / "summary.json").unlink()
    replayed = epiloop.run(folder, resume=True).daily
    of_the_world = [column for column in recorded if not column.startswith("estimated_")]
    pd.testing.assert_frame_equal(replayed[of_the_world], recorded[of_the_world], rtol=1e-9, atol=1e-15)


@pytest.mark.parametrize("kind", ["compare", "stress", "advise", "backtest"])
def test_the_other_kinds_of_folder_give_their_reports(kind, tmp_path):
    folder = shutil.copytree(FIXTURE / kind, tmp_path / kind)
    command("report", folder)
    page = html.unescape((folder / "report.html").read_text(encoding="utf-8"))
    assert json.loads((folder / "summary.json").read_text(encoding="utf-8"))["answer"][0] in page
    assert epiloop.load(folder).regions.names == tuple(REGIONS)


def test_it_branches(folder, tmp_path):
    out = tmp_path / "branch"
    command("run", folder, "--branch", "2020-07-15", "--set", "testing.daily_tests=0", "--out", out)
    branch = epiloop.open_run(out)
    assert list(branch.decisions["r"][:3]) == DECIDED_R[:3]
    assert branch.decisions["tests"][2] == pytest.approx(439.889078717, rel=1e-12)
    assert "testing.daily_tests = 0" in " ".join(branch.events["message"])
    assert len(branch.daily) == 105


def test_a_folder_from_before_a_key_existed_resumes(tmp_path, monkeypatch):
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(
            "epiloop.runs.folder.to_toml",
            lambda scenario: to_toml(scenario).replace("\nicu_noise =", "\n# ="),
        )
        whole = epiloop.run(FIXTURE / "scenario", out=tmp_path / "run")
    assert "icu_noise" not in (whole.folder / "scenario.toml").read_text(encoding="utf-8")
    for name in ("summary.json", "checkpoints/2020-07-29.json"):
        (whole.folder / name).unlink()
    pd.testing.assert_frame_equal(epiloop.run(whole.folder, resume=True).daily, whole.daily)


@pytest.mark.parametrize("source", ["scenario", "run"])
def test_the_scenario_keeps_its_meaning(source):
    study = epiloop.load(FIXTURE / source / "scenario.toml")
    assert (study.scenario.start, study.scenario.disease.r0) == (dt.date(2020, 7, 1), 1.9)
    run = epiloop.run(study)
    decisions = run.decisions.set_index(["date", "region"])
    assert set(decisions["r"]) <= {0.8, 1.0, 1.3, 1.9}
    assert decisions["r"]["2020-07-01", "Upland"] == 1.0
    assert decisions["level"]["2020-07-15", "Port"] == "red"
    assert list(run.daily.query("region == 'Upland'")["icu_beds"]) == [40] * 19 + [55] * 16
    assert list(run.events["kind"]) == ["override", "world", "change"]
    assert run.summary["failed_solves"] == 0
