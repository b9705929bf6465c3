"""Three viruses in the US states' beds: a table of docs/evidence/forecasts.md. About three minutes."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd

import epiloop
from benchmarks.pages import fill, table
from benchmarks.sections import main
from epiloop.starters.us_hospitals import init_from_cdc
from scenarios.shipped import example_file

DATES = pd.date_range("2024-11-30", "2025-04-05", freq="7D")
TARGETS = {"hospital_patients": "The three viruses' patients", "occupied_beds": "All occupied beds"}


def published(file: Path) -> pd.Series:
    """By target, region and date. It is read here, and not by epiloop."""
    rows = pd.read_csv(file, parse_dates=["Week Ending Date"])
    rows = rows.set_index(
        [rows["Geographic aggregation"].map(example_file("us-hospitals/states")), "Week Ending Date"]
    )
    patients = rows.filter(regex="^Total Patients Hospitalized with (Influenza|COVID-19|RSV)$").sum(
        axis=1, skipna=False
    )
    both = pd.concat(dict(zip(TARGETS, (patients, rows["Number of Inpatient Beds Occupied"]), strict=True)))
    both = both.rename_axis(["target", "region", "date"])
    return both[both.index.get_level_values("region").notna()]


def forecast(scenario: Path, date: pd.Timestamp) -> pd.DataFrame:
    rows = epiloop.forecast(scenario, date=date)["combined"]
    return rows.assign(made=date, weeks=(rows["date"] - date).dt.days // 7)


def beds(data: Path) -> None:
    file = data / "us-hospitals" / "hrd.csv"
    with tempfile.TemporaryDirectory() as work, ProcessPoolExecutor() as pool:
        rows = pd.concat(pool.map(partial(forecast, init_from_cdc(Path(work), file, None)), DATES))
    real, rows = published(file), rows[rows["weeks"].isin([2, 4]) & rows["target"].isin(TARGETS)]
    rows = rows.join(real.rename("real"), on=["target", "region", "date"])
    rows = rows.join(real.rename("last"), on=["target", "region", "made"]).dropna(subset=["real", "last"])
    rows = rows.assign(error=(rows["median"] - rows.real).abs(), naive=(rows["last"] - rows.real).abs())
    scores = [
        {
            "Forecast of": TARGETS[target],
            "Weeks ahead": weeks,
            'Error, against "no change"': f"{one.error.sum() / one.naive.sum():.2f}",
            "In the 90% band": f"{one.real.between(one.low, one.high).mean():.0%}",
        }
        for (target, weeks), one in rows.groupby(["target", "weeks"])
    ]
    fill("forecasts.md", "together", table(scores))


if __name__ == "__main__":
    main(__doc__, {"beds": beds})
