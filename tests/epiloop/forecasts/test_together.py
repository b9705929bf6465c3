"""Several diseases in one set of beds, the bulletin, and what changed since the last one."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epiloop

pytestmark = pytest.mark.slow

LAST = "2024-12-14"
PATIENTS = np.array([400, 200])  # Of each disease, in each region.


def write(name, others=(), regions=("North", "South"), last=LAST, beds=2.4, newest=1, **columns):
    """A level epidemic. One disease fills 1 / `beds` of the beds."""
    dates = pd.date_range(end=last, periods=20, freq="7D")
    patients = np.tile(PATIENTS, 20)
    rows = {"date": dates.repeat(2), "region": [*regions] * 20, "days": 7, "admissions": patients * 1.0}
    wobble = 1 + 0.01 * np.sin(dates.day_of_year.repeat(2))
    rows = pd.DataFrame(rows | {"hospital_patients": patients} | columns)
    rows[["admissions", "hospital_patients"]] = rows[["admissions", "hospital_patients"]].mul(wobble, axis=0)
    rows.loc[38:, "admissions"] *= newest
    rows.round({"admissions": 0, "hospital_patients": 0}).to_csv(f"{name}.csv", index=False)
    table = pd.DataFrame({"region": regions, "population": [8e6, 4e6], "ward_beds": beds * PATIENTS})
    table.to_csv(f"{name}-regions.csv", index=False)
    Path(f"{name}.toml").write_text(
        f'title = "{name}"\nstart = {LAST}\ndays = 28\nalongside = {[f"{one}.toml" for one in others]}\n'
        f'data.regions = "{name}-regions.csv"\ndata.history = "{name}.csv"\n'
        'disease = { preset = "covid-endemic", season_amplitude = 0 }\n',
        "utf-8",
    )
    return f"{name}.toml"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_three_diseases_that_each_fit_the_beds_raise_the_alarm_together():
    alone, together = write("b"), write("a", ["b", "c"])
    write("c")
    one, three = epiloop.forecast(alone), epiloop.forecast(together, out="three")
    assert one["beds"]["chance_over_beds"].max() < 0.25 and three["beds"]["chance_over_beds"].min() > 0.9
    assert three["beds"]["patients_now"].to_numpy() == pytest.approx(3 * PATIENTS, rel=0.1)
    sums = three["combined"].query("target == 'hospital_patients'").dropna(subset="reported")
    assert sums["reported"].tail(2).to_numpy() == pytest.approx(3 * PATIENTS, rel=0.02)
    assert "Beds will probably run short in 2 regions" in Path("three/bulletin.md").read_text("utf-8")

    one, three = epiloop.advise(alone), epiloop.advise(together, out="advice")
    assert (three["advice"]["r"] < one["advice"]["r"]).all()
    assert (three["options"]["chance_over_beds"] > 0.9).all()
    assert (one["options"].query("option == 'advised'")["chance_over_beds"] < 0.25).sum() == 2


def test_a_rehearsal_has_fewer_beds_and_its_folder_needs_no_other_file(cli):
    write("b")
    run = epiloop.run(write("a", ["b"], beds=4), out="run")
    first = run.daily.head(2)
    assert first["ward_beds"].to_numpy() == pytest.approx(3 * PATIENTS, rel=0.05)
    for file in Path().glob("[ab]*.*"):
        file.unlink()
    again = epiloop.run("run/scenario.toml")
    pd.testing.assert_series_equal(again.daily["ward_beds"], run.daily["ward_beds"])


def test_regions_in_another_order_are_matched_by_name():
    write("b", regions=("South", "North"))
    sums = epiloop.forecast(write("a", ["b"]))["combined"].dropna(subset="reported")
    assert sums["reported"].to_numpy() == pytest.approx(600, rel=0.02)


def test_other_regions_and_other_weeks_are_named():
    write("b", regions=("North", "East"))
    with pytest.raises(epiloop.InputError, match=r"b\.toml lacks .South., and also has .East."):
        epiloop.forecast(write("a", ["b"]))
    write("b", last="2024-10-05")
    with pytest.raises(epiloop.InputError, match=r"b\.toml.* no report of .North., .South. in the 28 days"):
        epiloop.forecast("a.toml")
    write("b", last="2024-12-08")
    assert "8 December" in " ".join(epiloop.forecast("a.toml").summary["answer"])


def test_all_occupied_beds_are_set_against_all_beds():
    load = {"occupied_beds": np.tile([9900, 3000], 20), "hospital_beds": np.tile([10_000, 5000], 20)}
    found = epiloop.forecast(write("a", **load))
    ahead = found["combined"].query("target == 'occupied_beds'").dropna(subset="median")
    assert ahead["median"].head(2).to_numpy() == pytest.approx([9900, 3000], rel=0.01)
    north, south = found["beds"].query("kind == 'all'")["chance_over_beds"]
    assert north > 0.1 and south < 0.01


def test_since_reads_what_was_issued_and_finds_the_revision(cli):
    epiloop.forecast(write("a", newest=0.9), out="then")
    totals = pd.read_csv("then/totals.csv")
    totals.loc[totals["date"] == "2024-12-21", ["median", "low", "high"]] = [120, 110, 130]
    totals.to_csv("then/totals.csv", index=False)
    cli("forecast", write("a", last="2024-12-21"), "--since", "then", "--out", "now")
    page = Path("now/bulletin.md").read_text("utf-8")
    assert "forecast about 120 hospital patients (110 to 130). The 600 reported were above" in page
    then, now = re.search(r"admissions of 14 December, from (\d+) to (\d+)", page).groups()
    assert int(then) / int(now) == pytest.approx(0.9, abs=0.005)
    error = cli("forecast", "a.toml", "--date", LAST, "--since", "now", status=2).err
    assert "Name an earlier one" in " ".join(error.split())


def test_a_region_whose_newest_report_is_missing_is_named():
    scenario = write("a")
    pd.read_csv("a.csv").iloc[:-1].to_csv("a.csv", index=False)
    assert "is missing for South" in " ".join(epiloop.forecast(scenario).summary["answer"])


def test_reported_means_as_published():
    scenario, rows = write("a"), pd.read_csv("a.csv", parse_dates=["date"]).drop(columns="hospital_patients")
    first = rows.assign(as_of=rows["date"], admissions=(0.8 * rows["admissions"]).round())
    pd.concat([first, rows.assign(as_of=rows["date"] + pd.Timedelta(days=7)).iloc[:-2]]).to_csv(
        "a.csv", index=False
    )
    found = epiloop.forecast(scenario)
    assert found["totals"]["reported"].dropna().iloc[-1] == first["admissions"].tail(2).sum()
    assert re.search("About 480 were reported .* we take it to be about 5[3-9]0", found.summary["answer"][0])


def test_advice_says_that_patients_are_inferred_and_that_there_are_later_rows(cli):
    scenario = write("a", last="2024-12-28")
    pd.read_csv("a.csv").drop(columns="hospital_patients").to_csv("a.csv", index=False)
    shown = cli("advise", scenario, "--out", "advice")
    page = Path("advice/brief.md").read_text("utf-8")
    assert "inferred, not counted" in page and "reports are missing" not in page
    assert "28 December" in " ".join((shown.out + shown.err).split())


@pytest.mark.parametrize("state", ["NY", None])
def test_the_cdcs_table_gives_a_bulletin_of_one_page(reference_data, cli, tab, state):
    table = reference_data / "us-hospitals" / "hrd.csv"
    cli("init", "us", "--cdc", str(table), *(["--state", state] if state else []))
    epiloop.forecast("us", date="2024-12-28", out="then")
    shown = cli("forecast", "us", "--date", "2025-01-04", "--since", "then", "--out", "now").out
    assert "Influenza" in shown
    rows = pd.read_csv(table).query("`Week Ending Date` == '2025-01-04'").set_index("Geographic aggregation")
    published = rows.filter(regex="^Total Patients Hospitalized with (Influenza|COVID-19|RSV)$").sum(axis=1)
    totals = pd.read_csv("now/combined_totals.csv").query("target == 'hospital_patients'")
    reported = totals.query("date == '2025-01-04'")["reported"].iloc[0]
    assert reported == pytest.approx(published[state or "USA"], rel=0.002)  # "USA" has the territories.
    tab.goto(Path("now/bulletin.html").resolve().as_uri())
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type\s*/Page\b", tab.pdf(format=paper))) == 1
