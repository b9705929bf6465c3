"""One bad value among the newest rows either is refused by row, or leaves the advice as it was."""

import datetime as dt
import json
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import epiloop
from epiloop.cli import app
from epiloop.runs.cautions import repairs_that_matter
from plant.errors import InputError

pytestmark = pytest.mark.slow

DAYS, LAST = 63, dt.date(2021, 4, 14)
SCENARIO = f"""start = {LAST}
days = 56
data = {{ regions = "regions.csv", history = "history.csv" }}
disease = {{ infections_per_case = 4 }}
testing = {{ daily_tests = 1000 }}
"""
COLUMNS = ("new_cases", "total_cases", "icu_patients", "icu_beds", "new_deaths", "vaccinated")


def sound_history(cases_as):
    """Two regions whose ICUs are filling, so that the advice lies between its bounds."""
    random, days = np.random.default_rng(11), np.arange(DAYS)
    weekly = np.resize([0.7, 1.15, 1.15, 1.1, 1.1, 1.0, 0.8], DAYS)
    regions = []
    for name, size, growth in (("Hill", 1.0, 1.012), ("Vale", 0.6, 1.018)):
        course = size * growth**days
        cases = random.poisson(400 * course * weekly * random.lognormal(0, 0.04, DAYS))
        columns = {
            cases_as: cases if cases_as == "new_cases" else 9000 + cases.cumsum(),
            "icu_patients": np.round(110 * course * random.lognormal(0, 0.015, DAYS)).astype(int),
            "icu_beds": int(300 * course[-1]),
            "new_deaths": random.poisson(8 * course),
            "vaccinated": random.poisson(3000 * size * weekly).cumsum(),
        }
        dates = [LAST - dt.timedelta(int(DAYS - 1 - day)) for day in days]
        regions.append(pd.DataFrame({"date": dates, "region": name} | columns))
    return pd.concat(regions).sort_values("date", kind="stable").reset_index(drop=True).astype(object)


def write_study(folder, history):
    (folder / "scenario.toml").write_text(SCENARIO)
    (folder / "regions.csv").write_text("region,population,group\nHill,3000000,Upland\nVale,1800000,UPLAND\n")
    history.to_csv(folder / "history.csv", index=False)
    return folder


def spoil(history, way, column, row, random):
    """In place. A feed's fault lasts from `row` to the end, and a slip concerns that row alone."""
    digits = str(history.loc[row, column])
    at = random.integers(len(digits))
    rest = history.index[row::2]
    if way == "lost digit":
        history.loc[row, column] = digits[:at] + digits[at + 1 :]
    elif way == "extra digit":
        history.loc[row, column] = digits[:at] + digits[at] + digits[at:]
    elif way == "zero":
        history.loc[row, column] = 0
    elif way == "withheld":
        history.loc[row, column] = random.choice(["-1", "-99", "-9999", "9999", "99999", "<5"])
    elif way == "mistyped date":
        history.loc[row, "date"] += dt.timedelta(int(random.choice([-365, -90, -10, 1, 30, 365])))
    elif way == "stopped feed":
        history.loc[rest[-7:], column] = history.loc[rest[-7:][0] - 2, column]
    elif way == "incomplete":
        daily = history.loc[row % 2 :: 2, column].astype(int)
        daily = daily.diff().fillna(daily) if column == "total_cases" else daily.astype(float)
        daily.iloc[-4:] = (daily.iloc[-4:] * [0.85, 0.65, 0.4, 0.15]).round()
        history.loc[daily.index, column] = (daily.cumsum() if column == "total_cases" else daily).astype(int)


WAYS = [
    *(
        (way, column)
        for way in ("lost digit", "extra digit", "zero", "withheld", "stopped feed")
        for column in COLUMNS
    ),
    *((way, column) for way in ("mistyped date", "incomplete") for column in COLUMNS[:2]),
]


@pytest.fixture(scope="module")
def sound_advice(tmp_path_factory):
    @cache
    def advice(cases_as):
        findings = epiloop.advise(write_study(tmp_path_factory.mktemp("sound"), sound_history(cases_as)))
        assert findings.summary["repairs"] == [
            "regions.csv: the ICU beds of 2 regions are the latest in the history."
        ]
        assert findings["advice"]["r"].between(0.85, 1.7).any()
        return findings["advice"]["r"]

    return advice


@pytest.mark.parametrize("newest", [True, False], ids=["last day", "last fortnight"])
@pytest.mark.parametrize(("way", "column"), WAYS)
def test_one_bad_value_is_refused_by_row_or_changes_little(tmp_path, sound_advice, way, column, newest):
    random = np.random.default_rng([0, WAYS.index((way, column)), newest])
    cases_as = column if column == "total_cases" else "new_cases"
    history = sound_history(cases_as)
    row = len(history) - 1 - int(random.integers(2) if newest else random.integers(2, 28))
    spoil(history, way, column, row, random)
    try:
        advised = epiloop.Rehearsal(epiloop.load(write_study(tmp_path, history))).proposal
    except InputError as refusal:
        assert re.search(rf"\brow {row + 2}\b", str(refusal))
    else:
        assert_allclose(advised.r, sound_advice(cases_as), rtol=0.05)


@pytest.mark.parametrize("command", ["advise", "run"])
def test_the_screen_the_summary_and_the_report_list_the_repairs_newest_first(tmp_path, command):
    history = sound_history("new_cases")
    history.loc[[20, 108], "new_cases"] *= 5
    history.loc[125, "icu_patients"] = 19
    arguments = [command, write_study(tmp_path, history), "--out", tmp_path / "out", "--set", "days=14"]
    screen = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).output
    repairs = json.loads((tmp_path / "out" / "summary.json").read_text())["repairs"]
    assert [sentence.split(":")[0] for sentence in repairs[:3]] == [
        "icu_patients, 2021-04-14, Vale",
        "regions.csv",
        "new_cases, 2021-04-06, Hill",
    ]
    assert "1 small repair to earlier days" in repairs[3]
    assert repairs[0] in " ".join(screen.split())
    assert repairs[0] in (tmp_path / "out" / "report.html").read_text()


def test_an_old_repair_matters_if_it_is_large(tmp_path):
    history = sound_history("new_cases")
    history.loc[20, "new_cases"] = -20_000
    sentences = repairs_that_matter(epiloop.load(write_study(tmp_path, history)))
    assert "a correction of -20,000 is too large" in sentences[-1]


def test_a_group_is_one_in_any_letter_case(tmp_path):
    hold = {"control.hold": [{"regions": ["upland"], "r": 1.5}]}
    advice = epiloop.advise(write_study(tmp_path, sound_history("new_cases")), hold)["advice"]
    assert advice["r"].tolist() == [1.5, 1.5]


@pytest.mark.parametrize("command", ["check", "advise"])
def test_weeks_of_zeros_are_as_stale_as_blanks(tmp_path, command):
    history = sound_history("new_cases")
    history.loc[101::2, ["new_cases", "icu_patients"]] = 0
    arguments = [command, str(write_study(tmp_path, history)), "--out", str(tmp_path / "out")]
    screen = " ".join(CliRunner().invoke(app, arguments, catch_exceptions=False).output.split())
    for what in ("case count", "ICU census"):
        assert re.search(f'no {what} in the last 7 days(:| for) "Vale"', screen)


def test_a_bed_in_a_region_with_none_is_worth_no_more_than_all_of_r(tmp_path):
    findings = epiloop.advise(write_study(tmp_path, sound_history("new_cases").assign(icu_beds=0)))
    assert findings["advice"]["r_per_bed"].max() <= epiloop.load(tmp_path).scenario.disease.r0
