"""Backtests on real histories: tables of docs/evidence/forecasts.md. About five minutes."""

import tempfile
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import epiloop
from benchmarks.hub import influenza_scenario
from benchmarks.pages import fill, table
from benchmarks.sections import PLACES, main
from epiloop.backtests.baselines import FEWEST_PATIENTS
from epiloop.backtests.hindcasts import decision_dates, figures_of, situations
from epiloop.forecasts.quantiles import LEADS
from mpc.estimation.ratio.series import latest
from plant.signals import DEATHS, ICU_PATIENTS, WEEK, named
from scenarios.tables import load_tables, repair

TITLES = {
    "error_over_no_change": 'Error, against "no change"',
    "error_over_trend": "Error, against the trend",
    "wis_over_no_change": 'Score, against "no change"',
    "coverage_50": "In the 50% band",
    "coverage": "In the 90% band",
    "high_over_low": "Its high over its low",
}
WITH_DEATHS = [name for name in PLACES if name != "belgium"]
WEEKLY = {
    "sao-paulo": "São Paulo, COVID-19",
    "belgium": "Belgium, COVID-19",
    "germany": "Germany, COVID-19",
    "us-influenza": "US, influenza of 2022-23",
}
SATURDAY = 5


def _daily(folder: Path) -> pd.DataFrame:
    return epiloop.backtest(folder)["signal_scores"]


def _weekly(folder: Path) -> pd.DataFrame:
    """With nothing but the hospitals' reports, once a week."""
    if folder.name == "us-influenza":
        history = pd.read_csv(folder / "history.csv", usecols=["date", "region", "admissions"])
        with tempfile.TemporaryDirectory() as work:
            scenario = influenza_scenario(folder.parent, work, "2022-10-05")
            study = epiloop.load(scenario, history=history[history["date"] < "2023-06"])
        return epiloop.backtest(study, first="2022-10-01")["signal_scores"]
    history = pd.read_csv(folder / "hospital.csv", parse_dates=["date"])
    if "days" not in history:
        sums = history.groupby("region")["admissions"].transform(lambda daily: daily.rolling(WEEK).sum())
        history = history.assign(admissions=sums, days=WEEK)[
            history["date"].dt.day_of_week == SATURDAY
        ].dropna()
    return epiloop.backtest(epiloop.load(folder, history=history))["signal_scores"]


def _unseen_deaths(folder: Path) -> pd.DataFrame:
    """The deaths that came, against the forecasts from a history without them."""
    study = epiloop.load(folder)
    whole = load_tables(study.scenario.data, None).history
    deaths = np.pad(figures_of(repair(whole)[0], DEATHS), ((0, max(LEADS)), (0, 0)), constant_values=np.nan)
    rest = pd.read_csv(folder / "history.csv", usecols=lambda name: "deaths" not in name)
    study = epiloop.load(folder, history=rest)
    history = load_tables(study.scenario.data, None, study.frames).history
    known = (repair(history.until(date))[0] for date in decision_dates(study, history))
    rows = []
    for situation in situations(study, known):
        today = (situation.date - whole.first).days
        forecast = situation.forecast(epiloop.Decision(situation.previous_r), max(LEADS), DEATHS)
        for lead in LEADS:
            low, high, happened = forecast.low[lead], forecast.high[lead], deaths[today + lead]
            columns = {
                "lead_days": lead,
                "coverage": (low <= happened) & (happened <= high),
                "high_over_low": high / np.maximum(low, 0.5),
            }
            scored = (latest(deaths[: today + 1]) >= FEWEST_PATIENTS) & ~np.isnan(happened)
            rows.append(pd.DataFrame(columns)[scored])
    return pd.concat(rows).groupby("lead_days").agg({"coverage": "mean", "high_over_low": "median"})


def _each(scores: Callable[[Path], pd.DataFrame], data: Path, names: Iterable[str]) -> list[pd.DataFrame]:
    with ProcessPoolExecutor() as pool:
        return list(pool.map(scores, [data / name for name in names]))


def cell(name: str, by_lead: pd.Series) -> str:
    style = ".0%" if "coverage" in name else ".1f" if name == "high_over_low" else ".2f"
    return " / ".join(format(value, style) for value in by_lead)


def _fill(marker: str, found: Mapping[str, pd.DataFrame], with_mean: bool = True) -> None:
    """Each of `found` has a row for each lead."""
    found = {place: scores.filter(TITLES).reset_index(drop=True) for place, scores in found.items()}
    if with_mean:
        found["**Geometric mean**"] = np.exp(sum(map(np.log, found.values())) / len(found))
    rows = [
        {"Place": place} | {TITLES[name]: cell(name, scores[name]) for name in scores}
        for place, scores in found.items()
    ]
    fill("forecasts.md", marker, table(rows))


def daily(data: Path) -> None:
    found = dict(zip(PLACES.values(), _each(_daily, data, PLACES), strict=True))
    for marker, signal in (("icu", ICU_PATIENTS), ("deaths", DEATHS)):
        rows = {place: scores[scores["signal"] == signal.name] for place, scores in found.items()}
        _fill(marker, {place: scores for place, scores in rows.items() if len(scores)})


def unseen_deaths(data: Path) -> None:
    found = _each(_unseen_deaths, data, WITH_DEATHS)
    _fill("unseen-deaths", dict(zip(map(PLACES.get, WITH_DEATHS), found, strict=True)))


def weekly(data: Path) -> None:
    found = {
        f"{place}: {named(str(signal)).words}": rows
        for place, scores in zip(WEEKLY.values(), _each(_weekly, data, WEEKLY), strict=True)
        for signal, rows in scores.groupby("signal", sort=False)
    }
    _fill("weekly", found, with_mean=False)


def _with_data(section: Callable[[Path], None], data: Path | None) -> None:
    if data is None:
        print("The backtests need --data.")
    else:
        section(data)


if __name__ == "__main__":
    main(__doc__, {one.__name__: partial(_with_data, one) for one in (daily, unseen_deaths, weekly)})
