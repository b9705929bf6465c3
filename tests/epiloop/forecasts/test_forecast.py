"""`forecast`: its dates, its tables, its words, and the sum over regions."""

import datetime as dt

import pandas as pd

import epiloop
from epiloop.forecasts.sentences import about, odds
from epiloop.starters.templates import EXAMPLES
from scenarios.schema import Scenario
from scenarios.study import study_of

SATURDAYS = pd.date_range(end="2024-12-21", periods=10, freq="7D")


def weekly(growth=1.3, patients_until=None, preset="influenza", **columns):
    """Two regions whose admissions change by `growth` each week, to 600 and 200."""
    regions = pd.DataFrame({"region": ["North", "=South"], "population": [6e6, 2e6]} | columns)
    rows = [
        (date, name, round(last * growth ** (week - 9)), 7)
        for week, date in enumerate(SATURDAYS)
        for name, last in zip(regions["region"], (600, 200), strict=True)
    ]
    history = pd.DataFrame(rows, columns=["date", "region", "admissions", "days"])
    if patients_until:
        census = history.assign(date=history["date"] - pd.Timedelta(days=3))
        census = census.rename(columns={"admissions": "hospital_patients"}).drop(columns="days")
        history = pd.concat([history, census[census["date"] <= patients_until]])
    scenario = Scenario(start="2024-11-30", title="flu", disease={"preset": preset})
    return study_of(scenario, {"regions": regions, "history": history})


def days(column):
    return sorted({f"{date:%m-%d}" for date in column})


def test_it_starts_from_the_last_report_and_needs_no_beds():
    # Influenza that rose so in the week before Christmas has often fallen in January.
    findings = epiloop.forecast(weekly(preset="covid-endemic", location=["01", ""]))
    table = findings["quantiles"]
    assert findings.summary["date"] == "2024-12-21" and "beds" not in findings.tables
    assert days(table["target_end_date"]) == ["01-04", "01-11", "01-18", "01-25", "12-28"]
    assert set(table["horizon"]) == {7, 14, 21, 28, 35} and set(table["target"]) == {"admissions"}
    assert set(table["location"]) == {"01", "=South"} and len(table) == 5 * 2 * 23
    assert table.groupby(["location", "horizon"])["value"].is_monotonic_increasing.all()
    next_week = table.query("location == '01' and horizon == 7").set_index("output_type_id")["value"]
    assert next_week[0.05] < 600 * 1.3 < next_week[0.95] and next_week[0.5] > 600
    assert "will probably rise" in repr(findings) and "800 were reported" in repr(findings)


def test_a_falling_wave_is_called_so():
    assert "will probably fall" in repr(epiloop.forecast(weekly(0.75)))


def test_each_signal_steps_from_its_own_last_report_on_or_before_the_date():
    findings = epiloop.forecast(weekly(patients_until="2024-12-04"), date="2024-12-17")
    admissions, patients = (rows for _, rows in findings["quantiles"].groupby("target"))
    assert sorted(set(admissions["horizon"])) == [4, 11, 18, 25, 32]
    assert days(patients["target_end_date"]) == ["01-01", "01-08", "12-11", "12-18", "12-25"]
    # The week of 11 December is over, though not reported. It lies between its neighbours.
    north = (
        findings["forecast"].query("target == 'hospital_patients' and region == 'North'").set_index("date")
    )
    assert (
        north.loc["2024-12-04", "reported"]
        < north.loc["2024-12-11", "median"]
        < north.loc["2024-12-18", "median"]
    )


def test_only_the_region_with_few_beds_is_named_and_the_page_is_written(tmp_path):
    findings = epiloop.forecast(weekly(patients_until="2024-12-21", ward_beds=[90_000, 150]), out=tmp_path)
    chances = findings["beds"].set_index("region")["chance_over_beds"]
    assert chances["North"] < 0.05 and chances["=South"] > 0.9
    assert "in 1 region: =South (over 9 in 10)" in repr(findings) and "100%" not in repr(findings)
    assert "contacts to stay as they are" in (tmp_path / "report.html").read_text("utf-8")
    reported = findings.plot("North")["Hospital admissions each week"].data[-1]
    assert reported.y[-1] == 600


def test_daily_cases_are_summed_to_weeks():
    findings = epiloop.forecast(EXAMPLES / "starter", date=dt.date(2020, 6, 15))
    history = pd.read_csv(EXAMPLES / "starter" / "history.csv")
    week = history[history["date"].between("2020-06-09", "2020-06-15")]["new_cases"].sum()
    totals = findings["totals"].set_index(["target", "date"])
    assert totals.loc[("cases", "2020-06-15"), "reported"] == week
    assert 0.7 * week < totals.loc[("cases", "2020-06-22"), "median"] < 1.5 * week
    assert set(findings["beds"]["kind"]) == {"icu"}


def test_a_snapshot_is_forecast_from_its_own_day(workplace, cli):
    assert "a snapshot of 1 July 2020" in " ".join(cli("forecast", "towns.toml").out.split())
    assert "no history" in cli("forecast", "towns.toml", "--date", "2020-08-01", status=2).err


def test_figures_are_rounded_to_what_is_known():
    assert [about(one) for one in (0.2, 7.4, 96.6, 38_690)] == ["0", "7", "97", "39,000"]
    words = ["under 1 in 20", "about 1 in 4", "about 6 in 10", "over 9 in 10"]
    assert [odds(one) for one in (0, 0.26, 0.62, 1)] == words
