"""Whole winters: tables of docs/evidence/forecasts.md. They need --data, and take about three minutes."""

import datetime as dt
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import epiloop
from benchmarks.forecasts import TITLES, cell
from benchmarks.hub import SEASONS, influenza_scenario, known_on
from benchmarks.pages import fill, table
from benchmarks.sections import main
from epiloop.backtests.hindcasts import situations
from epiloop.forecasts.outlook import Outlook, Peaks
from epiloop.forecasts.quantiles import LEVELS, weighted_interval_score
from mpc.estimation.weekly import weekly
from mpc.prediction import analogues
from mpc.prediction.analogues import NEIGHBOURS, SEASON_WEEKS, YEAR_WEEKS, Moments, Winters, borrowed_paths
from mpc.prediction.forecast import INTERVAL, quantiles
from mpc.prediction.regression_terms import shrunk_outliers
from plant.signals import ADMISSIONS, WEEK
from scenarios.study import Study
from scenarios.tables import History, load_tables

PAGE = "forecasts.md"
PEAK_WEEKS = [date.date() for date in pd.date_range("2024-11-23", "2025-05-31", freq="7D")]
NOVEMBER, APRIL = 13, 35  # In weeks of the season.
ALONE_WEEKS = 16
VIRUSES = {"COVID-19": "covid-endemic", "RSV": "rsv"}


def _influenza(data: Path) -> tuple[Study, History]:
    with tempfile.TemporaryDirectory() as work:
        study = epiloop.load(influenza_scenario(data, work, "2024-11-21"))
    return study, load_tables(study.scenario.data, None).history


def peaks(data: Path) -> None:
    """Each state's peak of 2024-25, as FluSight scores it."""
    study, history = _influenza(data)
    theirs = pd.read_csv(data / "us-influenza" / "hub-peak-scores.csv", index_col="reference_date")
    dues = pd.read_csv(data / "us-influenza" / "hub-scores.csv").groupby("reference_date")["due_date"].first()
    final = pd.read_csv(data / "us-influenza" / "history.csv").pivot(
        index="date", columns="region", values="admissions"
    )
    real = final.loc[list(map(str, PEAK_WEEKS)), list(study.regions.names)].fillna(0).to_numpy()
    known, ours = [known_on(history, due, None) for due in dues[theirs.index]], []
    for then, situation in zip(known, situations(study, known), strict=True):
        found = Peaks.of(Outlook.of(situation, ADMISSIONS, then, then), PEAK_WEEKS)
        low, _, high = quantiles(found.height[:, :-1])
        has_come = np.arange(len(real))[:, None] >= real.argmax(axis=0)
        ours.append(
            {
                "height": weighted_interval_score(
                    quantiles(found.height[:, :-1], LEVELS).T, real.max(axis=0)
                ).mean(),
                "week": np.square(found.chances[:, :-1].cumsum(axis=0) - has_come).sum(axis=0).mean(),
                "cover_90": np.mean((low <= real.max(axis=0)) & (real.max(axis=0) <= high)),
            }
        )
    rows = [
        {"Forecast": name, "Score of the height": f"{one.height:.0f}", "Score of the week": f"{one.week:.2f}"}
        | {"Height in the 90% interval": f"{one.cover_90:.0%}"}
        for name, one in (("epiloop", pd.DataFrame(ours).mean()), ("The hub's ensemble", theirs.mean()))
    ]
    fill(PAGE, "peaks", table(rows))


def _left_out(season: int) -> dict[str, float]:
    winters = analogues.library_winters()
    own, week = winters.week // YEAR_WEEKS == season, winters.week % YEAR_WEEKS
    others = [Moments.of(winters._replace(x=np.where(own[:, None], np.nan, winters.x)))]
    weeks, held = np.flatnonzero(own & (week < SEASON_WEEKS)), []
    for today in np.flatnonzero(own & (week > NOVEMBER) & (week < APRIL)):
        # The usual peak, too, is that of the other seasons.
        usual = (9 - winters.x[own].max(axis=0)) / 8
        so_far = winters._replace(x=winters.x[: today + 1] / usual, week=winters.week[: today + 1])
        paths = borrowed_paths(so_far, NEIGHBOURS, others)[:, 1 : weeks[-1] - today + 1] * usual
        low, _, high = quantiles(
            np.maximum(paths.max(axis=1), winters.x[weeks[0] : today + 1].max(axis=0)), INTERVAL
        )
        real = winters.x[weeks].max(axis=0)
        held.append(np.mean((low <= real + 1e-9) & (real <= high + 1e-9)))
    return {f"{2010 + season}-{11 + season}": float(np.mean(held))}


def left_out(_: Path) -> None:
    with ProcessPoolExecutor() as pool:
        found = {name: share for one in pool.map(_left_out, range(9)) for name, share in one.items()}
    found["All"] = float(np.mean(list(found.values())))
    fill(PAGE, "left-out", table([{name: f"{share:.0%}" for name, share in found.items()}]))


def _alone(data: Path, name: str) -> dict[str, str]:
    """Each state by itself, from its last 16 weeks. The paths alone are scored, without the filter."""
    study, history = _influenza(data)
    rows = pd.read_csv(data / "us-influenza" / "hub-scores.csv", dtype={"location": str}).dropna()
    codes, scored = list(study.tables.regions["location"]), []
    for due, asked in rows[
        rows["reference_date"].between(*SEASONS[name]) & rows["location"].isin(codes)
    ].groupby("due_date"):
        known = known_on(history, due, ALONE_WEEKS)[ADMISSIONS.column]
        for code, own in asked.groupby("location"):
            region = codes.index(code)
            series = shrunk_outliers(weekly(known[:, [region]], ALONE_WEEKS))
            last = dt.date.fromisoformat(due) - dt.timedelta(min(int(series.age_days[0]), 28))
            winters = Winters.of(
                series.people, last, analogues.LIBRARY_PEAK, study.regions.population[[region]] / 1e4
            )
            ahead = (pd.to_datetime(own["reference_date"]) - pd.Timestamp(last)).dt.days // WEEK + own[
                "horizon"
            ]
            paths = (
                borrowed_paths(winters, NEIGHBOURS, [analogues.library()])[:, ahead, 0] * winters.usual_peak
            )
            scored.append(
                own.assign(
                    ours=weighted_interval_score(quantiles(paths, LEVELS).T, own["observed"].to_numpy())
                )
            )
    sums = pd.concat(scored).sum(numeric_only=True)
    return {
        "Season": name,
        "epiloop": f"{sums.ours / sums.baseline:.2f}",
        "The hub's ensemble": f"{sums.ensemble / sums.baseline:.2f}",
    }


def alone(data: Path) -> None:
    with ProcessPoolExecutor() as pool:
        fill(PAGE, "alone", table(pool.map(partial(_alone, data), SEASONS)))


def _virus(data: Path, virus: str) -> dict[str, str]:
    places = pd.read_csv(data / "us-influenza" / "published" / "locations.csv").query("location != 'US'")
    regions = places[["abbreviation", "population"]].rename(columns={"abbreviation": "region"})
    names = {
        "Week Ending Date": "date",
        "Geographic aggregation": "region",
        f"Total {virus} Admissions": "admissions",
    }
    history = pd.read_csv(data / "us-hospitals" / "hrd.csv", usecols=list(names)).rename(columns=names)
    history = history[history["region"].isin(regions["region"])].assign(days=WEEK)
    settings = {"disease.preset": VIRUSES[virus], "start": history["date"].max(), "control.window_days": WEEK}
    with tempfile.TemporaryDirectory() as work:
        scenario = influenza_scenario(data, work, settings["start"])
        study = epiloop.load(scenario, settings, regions=regions, history=history)
    scores = epiloop.backtest(study, first="2024-11-30")["signal_scores"]
    return {"Virus": virus} | {TITLES[name]: cell(name, scores[name]) for name in TITLES}


def other_viruses(data: Path) -> None:
    with ProcessPoolExecutor() as pool:
        fill(PAGE, "viruses", table(pool.map(partial(_virus, data), VIRUSES)))


if __name__ == "__main__":
    main(__doc__, {one.__name__: one for one in (peaks, left_out, alone, other_viruses)})
