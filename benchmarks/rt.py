"""The advice's Rt against hindsight, and how far its forecasts rest on `infections_per_case`: the figures of
docs/evidence/advice.md, from five real histories."""

import datetime as dt
import shutil
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import sync_playwright
from plotly.subplots import make_subplots

import epiloop
from benchmarks.pages import DOCS, fill, table
from benchmarks.sections import PLACES, main
from epiloop.advice.consequences import LEVEL, options_of
from epiloop.backtests.hindcasts import situations
from epiloop.report.colours import BLUE, INK, translucent
from epiloop.runs.totals import overall_rt
from epiloop.words.formats import capitalised
from mpc.planning.rules import enforce
from mpc.policies.predictive import mpc
from mpc.situation import Situation
from plant.disease import Disease
from plant.exchange import Decision
from plant.generation import generation_of
from plant.signals import CASES, DEATHS, ICU_PATIENTS, WEEK
from scenarios.study import Study
from scenarios.tables import load_tables, repair
from scripts.report_picture import FLAGS

PAGE = "advice.md"
FIRST = dt.date(2020, 7, 1)
# Later, the estimator lowers `infections_per_case` by itself in most places, so the setting says little.
FIRST_YEAR = dt.date(2021, 6, 30)
FORECAST = (ICU_PATIENTS, DEATHS)
WIDTH, HEIGHT = 900, 800


def mornings(study: Study, every_days: int, last: dt.date = dt.date.max) -> Iterator[Situation]:
    whole = load_tables(study.scenario.data, None).history
    days = range(0, (min(whole.last, last) - FIRST).days + 1, every_days)
    return situations(study, (repair(whole.until(FIRST + dt.timedelta(day)))[0] for day in days))


def with_hindsight(study: Study, days_apart: int) -> pd.Series:
    """By date: the Rt of the growth between two weeks of cases, which lie evenly on both sides of it."""
    whole = repair(load_tables(study.scenario.data, None).history)[0]
    cases = pd.DataFrame(whole[CASES.column], pd.date_range(whole.first, whole.last))
    weeks = cases.interpolate(limit_area="inside").sum(axis=1, min_count=1).rolling(WEEK, center=True).sum()
    growth = np.log(weeks.shift(-days_apart) / weeks).shift(days_apart // 2) / days_apart
    return pd.Series(generation_of(study.scenario.disease).reproduction(growth.to_numpy()), growth.index)


def readings(study: Study) -> pd.DataFrame:
    """A row for every second week, for all regions together."""
    names = ("rt_low", "rt", "rt_high")
    return pd.DataFrame(
        {"date": pd.Timestamp(one.date), "rt_date": pd.Timestamp(one.recent_rt.date)}
        | dict(zip(names, overall_rt(np.array(one.recent_rt[:3]), one.infectious), strict=True))
        for one in mornings(study, 2 * WEEK)
    )


def rt(data: Path | None) -> None:
    if data is None:
        print("The record of Rt needs --data.")
        return
    scores, chart = {}, make_subplots(len(PLACES), shared_xaxes=True, subplot_titles=list(PLACES.values()))
    for row, (name, place) in enumerate(PLACES.items(), 1):
        study = epiloop.load(data / name)
        read, real = readings(study), with_hindsight(study, 2 * WEEK)
        then, today = (real.reindex(read[column]).to_numpy() for column in ("rt_date", "date"))
        sharper = with_hindsight(study, WEEK).reindex(read["rt_date"]).to_numpy()
        scores[place] = {
            "Error at its date": (read["rt"] - then).abs().mean(),
            "In its 90% interval": ((read["rt_low"] < then) & (then < read["rt_high"]))[
                ~np.isnan(then)
            ].mean(),
            "Error against adjacent weeks": (read["rt"] - sharper).abs().mean(),
            "Error as today's Rt": (read["rt"] - today).abs().mean(),
        }
        for trace in _traces(read, real[read["rt_date"].min() :]):
            chart.add_trace(trace | {"showlegend": row == 1 and "name" in trace}, row, 1)
    scores["Mean"] = pd.DataFrame(scores).mean(axis=1).to_dict()
    rows = [
        {"Place": place} | {key: format(one, ".0%" if "%" in key else ".3f") for key, one in figures.items()}
        for place, figures in scores.items()
    ]
    fill(PAGE, "rt", table(rows))
    chart.update_layout(template="plotly_white", margin={"l": 50, "r": 20, "t": 60, "b": 30})
    chart.update_layout(legend={"orientation": "h", "y": 1.09, "traceorder": "normal"})
    _save(
        chart.update_yaxes(title="Rt").to_html(config={"staticPlot": True}), DOCS.parent / "images" / "rt.png"
    )


def _traces(read: pd.DataFrame, real: pd.Series) -> list[dict]:
    band = {"x": read["rt_date"], "mode": "lines", "line": {"width": 0}, "fillcolor": translucent(BLUE, 0.2)}
    marks = {"mode": "markers", "marker": {"color": BLUE, "size": 5}}
    return [
        band | {"y": read["rt_low"]},
        band | {"y": read["rt_high"], "fill": "tonexty", "name": "90% interval"},
        {
            "x": real.index,
            "y": real,
            "line": {"color": INK, "width": 1},
            "name": "Case growth, with hindsight",
        },
        marks | {"x": read["rt_date"], "y": read["rt"], "name": "The advice's Rt, at the date it refers to"},
    ]


def _save(page: str, picture: Path) -> None:
    chromium = shutil.which("chromium") or sys.exit("There is no chromium on PATH.")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        tab = browser.new_page(viewport={"width": WIDTH, "height": HEIGHT})
        tab.set_content(page)
        tab.wait_for_selector(".legend")
        tab.screenshot(path=picture)


def _options(folder: Path) -> pd.DataFrame:
    """A row for each option on every fourth week: its Rt, and what its own predicted cases say of it.

    The infections of the next two weeks show in the weekly cases between days 11 and 25.
    """
    rows, study = [], epiloop.load(folder)
    r0, r_min, generation = (
        study.scenario.disease.r0,
        study.scenario.control.r_min,
        generation_of(study.scenario.disease),
    )
    for situation in mornings(study, 4 * WEEK):
        for name, ahead in options_of(situation, enforce(situation, mpc(situation))).items():
            cases = ahead.prediction.forecast(CASES).total()[1]
            at_a_bound = (ahead.r > r0 - 1e-6) | (ahead.r < r_min + 1e-6)
            rows.append(
                {
                    "option": name,
                    "off": abs(
                        ahead.overall["rt_next"] / generation.reproduction(np.log(cases[25] / cases[11]) / 14)
                        - 1
                    ),
                    "drift": abs(cases[56] / cases[14] - 1),
                    "is_free": np.average(at_a_bound.mean(axis=0), weights=situation.infectious) < 0.05,
                }
            )
    return pd.DataFrame(rows)


def options(data: Path | None) -> None:
    if data is None:
        print("The record of the options needs --data.")
        return
    with ProcessPoolExecutor() as pool:
        found = dict(zip(PLACES.values(), pool.map(_options, [data / name for name in PLACES]), strict=True))
    rows = []
    for place, own in found.items():
        level = own[(own["option"] == LEVEL) & own["is_free"]]
        rows.append(
            {
                "Place": place,
                "Options": len(own),
                "Rt within 5% of that of their cases": (own["off"] <= 0.05).sum(),
                "At most": f"{own['off'].max():.1%}",
                "Dates on which r can hold cases level": f"{len(level)} of {(own['option'] == LEVEL).sum()}",
                "Their largest change from day 14 to day 56": f"{level['drift'].max():.0%}",
            }
        )
    fill(PAGE, "options", table(rows))


def in_two_weeks(folder: Path, factor: float) -> np.ndarray:
    """(dates, 2): ICU patients and a week's deaths, with `infections_per_case` times `factor`."""
    per_case = factor * Disease().infections_per_case
    study = epiloop.load(folder, {"disease.infections_per_case": per_case})
    return np.array(
        [
            [one.forecast(Decision(one.previous_r), 14, signal).median[-1].sum() for signal in FORECAST]
            for one in mornings(study, 4 * WEEK, FIRST_YEAR)
        ]
    )


def infections_per_case(data: Path | None) -> None:
    if data is None:
        print("The effect of infections_per_case needs --data.")
        return
    rows = []
    for name, place in PLACES.items():
        usual, *others = (in_two_weeks(data / name, factor) for factor in (1, 0.5, 2))
        moved = np.abs(np.array(others) / usual - 1).max(axis=0)
        cells = {
            capitalised(signal.words): f"{np.median(column):.1%} / {column.max():.1%}"
            for signal, column in zip(FORECAST, moved.T, strict=True)
        }
        rows.append(
            {"Place": place}
            | cells
            | {"Dates over 5%": f"{(moved.max(axis=1) > 0.05).sum()} of {len(moved)}"}
        )
    fill(PAGE, "infections-per-case", table(rows))


if __name__ == "__main__":
    main(__doc__, {"rt": rt, "options": options, "infections-per-case": infections_per_case})
