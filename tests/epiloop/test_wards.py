"""A study with wards and weekly admissions, through everything that shows or writes it."""

import io
import re

import numpy as np
import pandas as pd
import pytest
import small

import epiloop
from epiloop.inspection import describe
from epiloop.report import page_of
from epiloop.report.assumptions import assumptions
from epiloop.report.source import Source
from epiloop.runs.checkpoints import Header
from epiloop.runs.document import run_document
from epiloop.terminal.console import make_console
from epiloop.terminal.document import show, show_findings
from epiloop.terminal.interactive.briefing import briefing
from epiloop.terminal.monitor.board import Board
from epiloop.terminal.monitor.frame import frame

pytestmark = pytest.mark.slow

BEDS = [1500, 330, 400]
WARDS = small.regions(ward_beds=BEDS).drop(columns=["icu_beds", "icu_patients"])
SATURDAYS = pd.date_range(end="2020-07-04", periods=14, freq="7D")


def weekly_study(settings=None, table=WARDS):
    admissions = 150 * np.outer(np.exp(0.1 * np.arange(-13, 1)), small.POPULATION / 1e6).ravel()
    draw = np.random.default_rng(0).poisson
    history = pd.DataFrame({"date": SATURDAYS.repeat(3), "region": small.NAMES * 14, "days": 7})
    history = history.assign(admissions=draw(admissions), hospital_patients=draw(admissions))
    return small.study({"start": "2020-07-04", "days": 28, **(settings or {})}, table, history=history)


@pytest.fixture(scope="module")
def study():
    return weekly_study()


@pytest.fixture
def console():
    return make_console(file=io.StringIO(), width=130, height=45)


def page_text(folder):
    source = Source.open(folder)
    return repr([page_of(source), assumptions(source).blocks[:2]])


def assert_of_wards_alone(text):
    assert not re.findall(r".{0,40}(?:ICU|ntensive care|\bnan\b|NaN|Cases reported).{0,40}", text)
    assert re.search("[Ww]ard", text)


def test_a_run_writes_and_draws_its_wards(study, tmp_path, console):
    result = epiloop.run(study, out=tmp_path / "run")
    show(console, run_document(result.summary, study.scenario, {}), result.summary, None)
    assert_of_wards_alone(console.file.getvalue() + page_text(result.folder))
    assert "Hospital admissions in each report" in page_text(result.folder)
    for table in (result.daily, result.decisions, result.forecasts):
        assert not len(table.filter(like="icu").columns)
    peak = result.daily.groupby("date")["ward_patients"].sum().max() / sum(BEDS)
    assert re.search(rf"Peak ward use +{peak:.0%}", console.file.getvalue())


def test_the_screens_show_the_wards_and_the_last_weeks_admissions(study, console):
    board, rehearsal = Board(study, Header("run", None)), epiloop.Rehearsal(study)
    window = rehearsal.advance(rehearsal.proposal)
    board.add(window)
    screen = briefing(rehearsal.situation, {"Proposal": rehearsal.proposal}, [], 3)
    show(console, screen, {}, None)
    console.print(frame(board, console), *describe(study), sep="\n")
    assert_of_wards_alone(console.file.getvalue())
    admitted = window[-1].report.signals["admissions"].sum()
    assert f"Hospital admissions last week: {admitted:,.0f}" in " ".join(console.file.getvalue().split())


def test_advice_is_about_the_wards(study, tmp_path, console):
    findings = epiloop.advise(study, out=tmp_path / "advice")
    show_findings(console, findings)
    assert_of_wards_alone(console.file.getvalue() + page_text(findings.folder))
    assert findings["advice"].notna().all(axis=None)
    assert list(findings["advice"]["ward_beds"]) == BEDS
    assert "there is no" not in console.file.getvalue()


def test_with_both_kinds_of_bed_the_risk_is_that_of_the_scarcer(tmp_path):
    def advised(ward_beds, out=None):
        return epiloop.advise(weekly_study(table=WARDS.assign(icu_beds=5000, ward_beds=ward_beds)), out=out)

    scarce = advised(10, tmp_path / "advice")
    assert scarce.summary["options"][0]["chance_over_beds"] > 0.9
    assert advised(100_000).summary["options"][0]["chance_over_beds"] < 0.1
    assert re.search("ICU patients against beds.*Ward patients against beds", page_text(scarce.folder))


def test_a_backtest_shows_every_signal_with_no_icu_census(study, tmp_path, console):
    findings = epiloop.backtest(study, out=tmp_path / "backtest", first="2020-06-01")
    show_findings(console, findings)
    assert_of_wards_alone("ward" + console.file.getvalue() + page_text(findings.folder))
    for text in (console.file.getvalue(), page_text(findings.folder).lower()):
        assert "hospital admissions" in text
        assert "hospital patients" in text


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"sharing.pools": [["urban"]]}, "only ICU beds can be shared"),
        ({"world.replay": True}, "needs both cases and ICU patients"),
    ],
)
def test_what_needs_an_icu_is_refused(settings, cause):
    with pytest.raises(epiloop.InputError, match=cause):
        epiloop.run(weekly_study(settings))


def test_a_plant_must_tell_the_hospital_patients(study):
    class Silent:
        def __init__(self, study, seed):
            pass

        def step(self, r, tests):
            return epiloop.Day(infections=0 * r, cases=0 * r, icu_patients=0 * r)

    with pytest.raises(epiloop.InputError, match="gave no hospital patients"):
        epiloop.run(study, plant=Silent)
