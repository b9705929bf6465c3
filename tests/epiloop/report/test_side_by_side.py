"""Runs set beside each other, and results in a notebook."""

import shutil
from pathlib import Path

import plotly.graph_objects as go
import pytest

import epiloop

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("workplace")]

QUICK = {"days": 28, "control.policy": "pi"}
FIXTURES = Path(__file__).parents[2] / "fixtures" / "format-1"


def infections(run):
    return pytest.approx(list(run.daily.groupby("date")["infections"].sum()), rel=6e-4)


def test_a_branchs_report_shows_its_parent_even_once_that_is_gone(cli, open_report):
    parent = epiloop.run("towns.toml", QUICK, out="first")
    cli(
        "run",
        "first",
        "--branch",
        "2020-07-15",
        "--set",
        "control.pi.target=2",
        "--out",
        "bold",
        "--no-report",
    )
    shutil.rmtree("first")
    cli("report", "bold")
    report, branch = open_report(Path("bold").absolute(), 360), epiloop.open_run("bold")
    drawn = report.traces("Branch and parent · New infections")
    assert drawn["Its parent, first"]["y"] == infections(parent) != drawn["This branch"]["y"]
    assert drawn["This branch"]["y"] == infections(branch)
    assert report.texts('.answer [data-header="Its parent"]')[0] == f"{parent.summary['cost']:.2f}"


def test_any_runs_are_overlaid_in_one_report(cli, files, open_report):
    runs = {
        name: epiloop.run("towns.toml", QUICK | {"seed": seed}, out=name)
        for seed, name in enumerate(["007", "<b>"])
    }
    before = files(Path("007"))
    assert "one of the runs" in cli("report", "<b>", "007", "--out", "007", "--overwrite", status=2).err
    assert files(Path("007")) == before

    out = cli("report", *runs, str(FIXTURES / "run"), "--out", "all").out
    assert "do not cover the same days" in out
    report = open_report(Path("all").absolute())
    for name, run in runs.items():
        assert report.traces("New infections")[name]["y"] == infections(run)
    settings = report.columns("Settings")
    assert [settings[name][settings["Key"].index("seed")] for name in (*runs, "run")] == ["0", "1", "7"]


def test_a_result_plots_and_shows_itself_with_no_folder():
    result = epiloop.run("towns.toml", QUICK | {"title": "<script>"})
    figures = result.plot("=1+1")
    assert all(isinstance(figure, go.Figure) for figure in figures.values())
    (patients,) = figures["ICU patients against beds"].select_traces({"name": "Patients"})
    own = result.daily.query("region == '=1+1'")["icu_patients"]
    assert list(patients.y) == pytest.approx(list(own), rel=6e-4)
    with pytest.raises(epiloop.InputError, match="Valid choices"):
        result.plot("Atlantis")
    assert len(repr(result).splitlines()) == 3
    for shown in (repr(result), result._repr_html_()):
        assert f"{result.summary['cost']:.2f}" in shown and f"{result.summary['deaths']:,.0f}" in shown
    assert "<script>" not in result._repr_html_()
    assert sorted(path.name for path in Path().iterdir()) == ["towns.csv", "towns.toml"]

    both = epiloop.overlay({"now": result, "then": epiloop.open_run(FIXTURES / "run")})
    assert list(both.plot()["New infections a day"].data[0].y) == infections(result)
    assert "ICU patients against beds" in epiloop.open_run(FIXTURES / "run").plot()


def test_findings_plot_and_show_themselves_with_no_folder():
    found = epiloop.advise("towns.toml")
    assert "ICU patients against beds" in found.plot()
    assert "&lt;script&gt;" in found._repr_html_()
    assert "<script>" not in found._repr_html_()
