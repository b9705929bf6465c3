"""Every release must pass this on tests/fixtures/format-2. Never write those folders anew."""

import html
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import epiloop
from epiloop.cli import app

pytestmark = pytest.mark.slow

FIXTURE = Path(__file__).parent / "fixtures" / "format-2"


@pytest.mark.parametrize("name", ["run", "replay"])
def test_the_recorded_decisions_give_the_recorded_course_and_reports(name, tmp_path):
    folder = shutil.copytree(FIXTURE / name, tmp_path / name)
    recorded = epiloop.open_run(folder).daily
    assert list(recorded) == list(pd.read_csv(folder / "daily.csv"))
    (folder / "summary.json").unlink()
    again = epiloop.run(folder, resume=True).daily
    of_the_world = [column for column in recorded if not column.startswith("estimated_")]
    pd.testing.assert_frame_equal(again[of_the_world], recorded[of_the_world], rtol=1e-5, atol=1e-15)


@pytest.mark.parametrize("kind", ["advise", "backtest", "tradeoff"])
def test_the_other_kinds_of_folder_give_their_reports(kind, tmp_path):
    folder = shutil.copytree(FIXTURE / kind, tmp_path / kind)
    CliRunner().invoke(app, ["report", str(folder)], catch_exceptions=False)
    page = html.unescape((folder / "report.html").read_text(encoding="utf-8"))
    assert json.loads((folder / "summary.json").read_text(encoding="utf-8"))["answer"][0] in page


def test_the_scenario_keeps_its_meaning():
    recorded = epiloop.open_run(FIXTURE / "run")
    orders = recorded.decisions.groupby("date", sort=False)

    def as_recorded(situation):
        order = orders.get_group(pd.Timestamp(situation.date))
        return epiloop.Decision(order["r"].to_numpy(), order["tests"].to_numpy())

    daily = epiloop.run(FIXTURE / "scenario", policy=as_recorded).daily
    of_the_world = ["icu_patients", "vaccinated", "deaths"]
    pd.testing.assert_frame_equal(daily[of_the_world], recorded.daily[of_the_world], rtol=0.01)


def copy_of(name, tmp_path):
    return shutil.copytree(FIXTURE / name, tmp_path / name)


def contents(folder):
    """The bytes of every file but the lock, which is made by whatever writes the folder."""
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != ".epiloop.lock")
    return {path.relative_to(folder): path.read_bytes() for path in files}


def assert_same_world(daily, recorded):
    """The tables are stored to six digits. The estimates are the controller's, and may change."""
    of_the_world = [column for column in recorded if not column.startswith("estimated_")]
    pd.testing.assert_frame_equal(
        daily[of_the_world], recorded[of_the_world], rtol=1e-5, atol=1e-15, check_dtype=False
    )


def assert_same_orders(run, recorded, before):
    orders = [
        one.decisions.query(f"date < '{before}'")[["date", "region", "r", "tests"]] for one in (run, recorded)
    ]
    assert len(orders[1]) > 0
    pd.testing.assert_frame_equal(*orders, rtol=1e-9, check_dtype=False)


FROM_A_SNAPSHOT = ["run-from-snapshot", "run-with-faults", "branch", "plan"]


@pytest.mark.parametrize("name", ["run", "replay", "branch", "plan"])
def test_a_finished_run_opens_whole_and_keeps_its_files_through_a_resume_and_a_report(name, tmp_path, cli):
    folder = copy_of(name, tmp_path)
    cli("run", str(folder), "--resume")
    stored, now = contents(FIXTURE / name), contents(folder)
    assert [path.name for path in stored if now[path] != stored[path]] == [".epiloop"]  # It lists the report.

    run = epiloop.open_run(folder)
    assert run.summary == json.loads(stored[Path("summary.json")])
    assert f"{run.summary['restriction']:.3f}" in now[Path("report.html")].decode()
    for table in ("daily", "decisions", "forecasts", "events"):
        written, opened = pd.read_csv(folder / f"{table}.csv"), getattr(run, table)
        assert (list(opened), len(opened)) == (list(written), len(written))


@pytest.mark.parametrize("name", FROM_A_SNAPSHOT)
def test_a_world_that_starts_from_a_snapshot_is_kept(name, tmp_path):
    folder = copy_of(name, tmp_path)
    (folder / "summary.json").unlink()
    assert_same_world(epiloop.run(folder, resume=True).daily, epiloop.open_run(FIXTURE / name).daily)


@pytest.mark.parametrize(
    ("name", "whole", "cut"),
    [
        ("unfinished-run-from-snapshot", "run-from-snapshot", "2020-07-15"),
        ("unfinished-run", "run", "2020-07-29"),
        ("unfinished-replay", "replay", "2020-06-24"),
    ],
)
def test_a_run_that_was_cut_short_goes_on_from_its_decisions(name, whole, cut, tmp_path, cli):
    """Later decisions are today's controller's, and a start from a history is today's estimator's."""
    folder, recorded = copy_of(name, tmp_path), epiloop.open_run(FIXTURE / whole)
    cli("run", str(folder), "--resume", "--no-report")
    run = epiloop.open_run(folder)
    assert_same_orders(run, recorded, before=cut)
    assert (len(run.daily), run.summary["failed_solves"]) == (len(recorded.daily), 0)
    assert (run.replay is None) == (recorded.replay is None)
    stored, now = contents(FIXTURE / name), contents(folder)
    assert {path.name for path in stored if now[path] != stored[path]} == {".epiloop"}
    if whole in FROM_A_SNAPSHOT:
        assert_same_world(*(one.daily.query(f"date < '{cut}'") for one in (run, recorded)))


@pytest.mark.parametrize(
    ("name", "date"), [("run-from-snapshot", "2020-07-15"), ("branch", "2020-07-15"), ("run", "2020-07-29")]
)
def test_a_run_branches_and_stays_as_it_was(name, date, tmp_path, cli):
    folder, out = copy_of(name, tmp_path), tmp_path / "out"
    change = ("--branch", date, "--set", "testing.daily_tests=0")
    cli("run", str(folder), *change, "--out", str(out), "--no-report")
    branch, parent = epiloop.open_run(out), epiloop.open_run(folder)
    assert_same_orders(branch, parent, before=date)
    assert list(branch.decisions.query(f"date >= '{date}'")["tests"]) == [0, 0, 0]
    assert contents(folder) == contents(FIXTURE / name)
    if name in FROM_A_SNAPSHOT:
        assert_same_world(*(one.daily.query(f"date < '{date}'") for one in (branch, parent)))


@pytest.mark.parametrize(
    "name", ["compare-policies", "compare-strategies", "compare-least-tests", "stress", "overlay"]
)
def test_comparisons_give_their_reports(name, tmp_path, cli):
    folder = copy_of(name, tmp_path)
    cli("report", str(folder))
    page = html.unescape((folder / "report.html").read_text(encoding="utf-8"))
    assert json.loads((folder / "summary.json").read_text(encoding="utf-8"))["answer"][0] in page


def test_an_ensemble_that_was_cut_short_is_finished_by_the_call_that_began_it(tmp_path, in_process):
    """Three of its four runs were saved. Another version may repeat them, but must accept the folder."""
    found = epiloop.compare(
        FIXTURE / "scenario-from-snapshot",
        {"days": 7},
        policies=["mpc", "pi"],
        frontier=False,
        seeds=2,
        out=copy_of("unfinished-compare", tmp_path),
        resume=True,
    )
    assert (found.summary["runs"], found.summary["failed_runs"], found.summary["seeds"]) == (4, 0, [7, 8])
    assert (found.folder / "report.html").is_file()
