"""What the commands print, on 80 columns."""

from pathlib import Path

import pytest
from typer.testing import CliRunner

from epiloop.cli import app
from epiloop.runs.folder import read_summary
from mpc.controller import POLICIES
from scenarios.tables import read_written_csv

pytestmark = pytest.mark.usefixtures("in_process")


def invoke(command, *options):
    arguments = [command, "tiny.toml", "--set", "days=14", "--seeds", "2", "--out", "out", *options]
    return CliRunner().invoke(app, arguments, env={"COLUMNS": "80"}, catch_exceptions=False)


@pytest.mark.parametrize(
    ("arguments", "table", "header"),
    [
        ("compare --policies pi,traffic-light", "savings", "cheapest level of caution"),
        ("compare --strategies hubs", "efficiency", "gain in r"),
        ("compare --least-tests", "caps", "Daily cap"),
        ("tradeoff --policies pi", "tradeoff", "pi, target 30%"),
        ("stress --faults blackout --noise 2", "worst", "with no fault"),
    ],
)
def test_an_ensemble_prints_its_answer_and_writes_its_tables(tiny, arguments, table, header):
    result = invoke(*arguments.split())
    summary, words = read_summary("out"), " ".join(result.stdout.split())
    assert (result.exit_code, result.stderr) == (0, "")
    assert header in words
    assert "deaths" in words and "days of income" in words
    assert all(sentence in words for sentence in summary["answer"])
    assert table in summary["tables"]
    assert all(read_written_csv(Path("out", f"{name}.csv")).columns.size for name in summary["tables"])
    assert Path("out/report.html").exists()


def test_failed_runs_give_status_1_and_their_text_stays_text(tiny, monkeypatch):
    def broken(situation):
        raise ValueError("A [/b]\x1b[2J")

    monkeypatch.setitem(POLICIES, "traffic-light", broken)
    result = invoke("compare", "--policies", "traffic-light,pi", "--no-frontier", "--no-report")
    assert result.exit_code == 1
    assert "traffic-light, seed 1: failed: ValueError: A [/b] [2J" in result.stdout
    assert "2 of the runs failed" in result.stderr
    assert read_summary("out")["failed_runs"] == 2
    assert not Path("out/report.html").exists()


def test_quiet_prints_nothing(tiny):
    result = invoke("stress", "--faults", "none", "--noise", "none", "--quiet", "--no-report")
    assert (result.exit_code, result.output) == (0, "")
