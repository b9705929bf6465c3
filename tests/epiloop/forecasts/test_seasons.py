"""Whole winters: the paths of past seasons, the peak, and the tables in which a winter's data come."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import epiloop
from mpc.prediction import analogues
from plant.signals import ADMISSIONS, HOSPITAL_PATIENTS
from scenarios.schema import Scenario
from scenarios.study import study_of

REGIONS = pd.DataFrame({"region": ["North", "South"], "population": [6e6, 2e6], "ward_beds": [9000, 3000]})


def history(last, weeks=130, peak="2024-01-27"):
    """Each winter is a bell that peaks at 10 admissions for 100,000 people. Patients stay for five days."""
    dates = pd.date_range(end=last, periods=weeks, freq="7D")
    from_peak = ((dates - pd.Timestamp(peak)).days / 7 + 26) % 52 - 26
    admissions = np.outer(0.02 + np.exp(-(from_peak**2) / 50), REGIONS["population"] / 1e4).round().ravel()
    keys = {"date": dates.repeat(2), "region": [*REGIONS["region"]] * weeks, "days": 7}
    return pd.DataFrame(keys | {"admissions": admissions, "hospital_patients": np.round(admissions * 5 / 7)})


def study(last, regions=REGIONS, preset="influenza", table=None, **options):
    frames = {"regions": regions, "history": history(last, **options) if table is None else table}
    return study_of(Scenario(start=last, disease={"preset": preset}), frames)


@pytest.fixture(scope="module")
def december():
    return epiloop.forecast(study("2024-12-14"))


def test_the_peak_is_foreseen_in_december(december):
    peaks = december["peaks"].set_index(["target", "region"])
    for key, height in ((("admissions", "All regions"), 816), (("hospital_patients", "South"), 146)):
        row = peaks.loc[key]
        assert row["week_low"] < pd.Timestamp("2025-01-25") < row["week_high"]
        assert row["height_low"] < height < row["height_high"]
        assert row["height"] == pytest.approx(height, rel=0.35)
        assert row["chance_passed"] < 0.1
    assert "will probably rise" in december.summary["answer"][0]
    assert "Expect the season's peak in the week to" in december.summary["answer"][1]


def test_in_april_it_has_passed_and_is_what_was_reported():
    found = epiloop.forecast(study("2025-04-05"))
    row = found["peaks"].iloc[0]
    assert (row["week"], row["height"]) == (pd.Timestamp("2025-01-25"), 816) and row["chance_passed"] > 0.95
    assert (
        "probably passed: it was in the week to 25 January 2025, at about 820" in found.summary["answer"][1]
    )
    assert found["samples"]["target_end_date"].nunique() == 26


def test_the_samples_give_the_forecast_and_the_peak(december):
    samples = december["samples"].query("target == 'admissions'")
    paths = samples.groupby(["sample", "target_end_date"])["value"].sum().unstack()
    assert len(paths) == 100 and paths.columns[-1] >= pd.Timestamp("2025-05-31")
    totals = december["totals"].query("target == 'admissions'").set_index("date")["median"].dropna()
    np.testing.assert_allclose(paths[totals.index].median(), totals, rtol=0.08)
    assert paths.max(axis="columns").median() == pytest.approx(december["peaks"]["height"].iloc[0], rel=0.08)


def test_advice_and_the_controller_read_the_same_paths(december):
    situation = epiloop.Rehearsal(study("2024-12-14")).situation
    held, rows = (
        epiloop.Decision(situation.previous_r),
        december["forecast"].set_index("date").loc["2025-01-11"],
    )
    for signal in (ADMISSIONS, HOSPITAL_PATIENTS):
        forecast, own = situation.forecast(held, 56, signal), rows[rows["target"] == signal.name]
        np.testing.assert_allclose(
            [forecast.median[28], forecast.high[28]], own[["median", "high"]].T, atol=0.06
        )
    stricter = situation.forecast(epiloop.Decision(0.8 * situation.previous_r), 56, ADMISSIONS)
    assert np.all(stricter.median[28] < 0.5 * situation.forecast(held, 56, ADMISSIONS).median[28])


def test_the_page_has_the_peak_beside_earlier_seasons(december):
    chart = december.plot()["Hospital admissions each week, to the season's end"]
    earlier = next(trace for trace in chart.data if trace.name == "1 year before")
    assert max(earlier.y) == 816


def test_one_region_with_four_weeks_has_a_peak_and_covid_has_none():
    alone = study("2024-12-14", REGIONS.head(1), table=history("2024-12-14", 4).query("region == 'North'"))
    row = epiloop.forecast(alone)["peaks"].iloc[0]
    assert row["height_low"] < 612 < row["height_high"]
    covid = epiloop.forecast(study("2024-12-14", preset="covid-endemic", weeks=20))
    assert "peaks" not in covid.tables and covid["samples"]["target_end_date"].nunique() == 5


def test_south_of_the_equator_the_season_is_half_a_year_on():
    southern = study(
        "2024-06-15", REGIONS.assign(latitude=[-27, -38], longitude=150), weeks=16, peak="2024-07-27"
    )
    assert southern.scenario.disease.season_peak == dt.date(2021, 7, 1)
    north, south = (
        epiloop.forecast(one)["peaks"].iloc[0] for one in (study("2024-12-14", weeks=16), southern)
    )
    assert (north["week"] - south["week"]).days == pytest.approx(182, abs=7)
    assert south["height"] == pytest.approx(north["height"], rel=0.05)


def test_the_nearest_moment_to_one_of_the_library_is_itself(monkeypatch):
    monkeypatch.setattr(analogues, "NEIGHBOURS", 1)
    winters, week = analogues.library_winters(), 220
    until_then = winters._replace(x=winters.x[: week + 1], week=winters.week[: week + 1])
    paths = analogues.borrowed_paths(until_then, 1, [analogues.library()])
    np.testing.assert_allclose(paths[0], winters.x[week:][: analogues.SEASON_WEEKS + 1], atol=1e-9)


def written(tmp_path, table, source, name="history.csv"):
    (table.to_parquet if name.endswith("parquet") else table.to_csv)(tmp_path / name, index=False)
    settings = {"start": "2024-12-14", "data.history": {"file": str(tmp_path / name)} | source}
    scenario = Scenario(start="2024-12-14", data={"history": settings["data.history"]})
    return study_of(scenario, {"regions": REGIONS}).tables.history


@pytest.mark.parametrize(
    ("header", "per", "unit"),
    [
        ("admissions_per_million", 1e6, None),
        ("Admissions per 100,000", 1e5, None),
        ("admissionsPer100k", 1e5, None),
        ("Aufnahmen je 100.000", 1e5, None),
        ("admission rate", 1e5, "per 100,000"),
        ("admissions per week", None, None),
    ],
)
def test_a_rate_is_turned_into_people(tmp_path, header, per, unit):
    table = history("2024-12-14", 8).drop(columns="hospital_patients")
    people = table.pop("admissions")
    table[header] = people * (per / np.tile(REGIONS["population"], 8) if per else 1)
    read = written(tmp_path, table, {"columns": {"admissions": header}, "unit": unit})
    np.testing.assert_array_equal(read["admissions"][6::7].ravel(), people)


def test_a_rate_with_no_unit_is_refused(tmp_path):
    table = history("2024-12-14", 8).rename(columns={"admissions": "weekly_rate"})
    with pytest.raises(epiloop.InputError, match='unit = "per 100,000"'):
        written(tmp_path, table, {"columns": {"admissions": "weekly_rate"}})


def test_parquet_reads_as_csv_does_and_a_damaged_file_is_named(tmp_path):
    table = history("2024-12-14", 8)
    table["date"] = table["date"].dt.date
    csv, parquet = (written(tmp_path, table, {}, name) for name in ("history.csv", "history.parquet"))
    np.testing.assert_array_equal(parquet["admissions"], csv["admissions"])
    (tmp_path / "history.parquet").write_bytes((tmp_path / "history.parquet").read_bytes()[:200])
    with pytest.raises(epiloop.InputError, match="damaged Parquet"):
        study_of(
            Scenario(start="2024-12-14", data={"history": tmp_path / "history.parquet"}), {"regions": REGIONS}
        )


def test_the_rsv_hubs_own_parquet_is_read(reference_data):
    file = reference_data / "hubs" / "rsv-time-series.parquet"
    columns = {"date": "target_end_date", "region": "location", "admissions": "observation"}
    regions = pd.read_csv(reference_data / "us-influenza" / "regions.csv", dtype=str)
    data = {"history": {"file": str(file), "columns": columns}, "drop": ["US"]}
    study = study_of(
        Scenario(start="2024-12-04", data=data), {"regions": regions.assign(region=regions["location"])}
    )
    published = pd.read_parquet(file).astype(str).query("as_of == '2024-12-04' and location == '06'")
    counts = study.tables.history["admissions"][:, study.regions.names.index("06")]
    assert counts[~np.isnan(counts)].tolist() == published["observation"].astype(float).tolist()
