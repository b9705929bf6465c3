"""`forecast`, `advise` and `backtest`: the questions that are put to real data, not to a simulated world."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from epiloop.advice import next_decision
from epiloop.api.runs import study_from
from epiloop.backtests import backtesting
from epiloop.forecasts import forecasting
from epiloop.forecasts.hub.submission import Request
from epiloop.forecasts.since import Issued
from epiloop.results import Findings, publish
from epiloop.runs.cautions import repairs_that_matter
from epiloop.runs.folder import Destination, Out, destination_of
from epiloop.runs.record import Answer
from epiloop.threads import one_blas_thread
from epiloop.words.formats import as_date
from plant.errors import InputError
from scenarios.alongside import real_on
from scenarios.load import changed, load_scenario
from scenarios.schema import Scenario
from scenarios.study import Study, study_of
from scenarios.tables import load_tables

Day = dt.date | str | None
Frames = Mapping[str, pd.DataFrame]


def forecast(
    study: Study | str | Path,
    settings: Mapping[str, Any] | None = None,
    out: Out = None,
    *,
    date: Day = None,
    overwrite: bool = False,
    hub: str | Path | None = None,
    model: str | None = None,
    target: str | None = None,
    total: str | None = None,
    calendar: str | Path | None = None,
    since: str | Path | None = None,
) -> Findings:
    """Five weeks of each reported signal with contacts held, from the data up to `date`, or from all of them.

    The tables are "totals", "forecast", "quantiles", "samples", with beds "beds", and with a seasonal preset
    "peaks" and "seasons". With `hub`, the path of a hub's tasks.json, and `model`, as "TEAM-MODEL", there is
    "submission" too. `target` chooses one of the hub's targets, `total` is its code for the sum of the
    regions, and `calendar` is its list of weeks. Most hubs need none of the three.

    With `alongside` or occupied beds, there are "combined", "combined_totals" and "combined_peaks". With
    `since`, the folder of an earlier forecast, there is "since".
    """
    destination = destination_of(out, "forecast", overwrite, study)
    request = Request.of(hub, model, target, total, calendar)
    scenario, frames = _inputs(study, settings)
    day = _newest_day(scenario, frames) if date is None else as_date("date", date)
    if request:
        request.open_rounds(day)
    earlier = None if since is None else Issued.read(Path(since).expanduser(), day)
    # A replay needs the reports after its start, and a forecast has none.
    dated = _study_on(day, changed(scenario, {"world.replay": False}), frames)
    with one_blas_thread():
        return _published(dated, forecasting.forecast(dated, request, earlier), destination)


def advise(
    study: Study | str | Path,
    settings: Mapping[str, Any] | None = None,
    out: Out = None,
    *,
    date: Day = None,
    overwrite: bool = False,
) -> Findings:
    """The next window's r and tests, from the data up to `date`, which is the scenario's start if left out.

    The tables are "advice", "options", "forecast", "quantiles", "daily_tests" and, with a history,
    "reported".
    """
    destination = destination_of(out, "advise", overwrite, study)
    scenario, frames = _inputs(study, settings)
    dated = _study_on(scenario.start if date is None else as_date("date", date), scenario, frames)
    later = [note.last_day for note in dated.tables.notes if note.kind == "later" and note.last_day]
    with one_blas_thread():
        return _published(dated, next_decision.advice(dated, max(later, default=None)), destination)


def backtest(
    study: Study | str | Path,
    settings: Mapping[str, Any] | None = None,
    out: Out = None,
    *,
    first: Day = None,
    last: Day = None,
    overwrite: bool = False,
) -> Findings:
    """Score the forecasts that the whole history would have given on each of its decision dates.

    The tables are "signal_scores", "signal_forecasts" and "quantiles". With an ICU census, there are
    "scores", "region_scores" and "forecasts" of it too.
    """
    destination = destination_of(out, "backtest", overwrite, study)
    study = study_from(study, settings)
    history = load_tables(study.scenario.data, None, study.frames, study.scenario.format).history
    since, until = (
        None if day is None else as_date(name, day) for name, day in (("first", first), ("last", last))
    )
    with one_blas_thread():
        answer = backtesting.backtest(study, history, since, until)
    # A folder needs the whole history to repeat the backtest.
    return publish(replace(study, tables=replace(study.tables, history=history)), answer, destination)


def _inputs(source: Study | str | Path, settings: Mapping[str, Any] | None) -> tuple[Scenario, Frames]:
    if isinstance(source, Study):
        return changed(source.scenario, settings or {}), source.frames
    return load_scenario(source, settings), {}


def _newest_day(scenario: Scenario, frames: Frames) -> dt.date:
    """The first day on which all the data were known."""
    history = load_tables(scenario.data, None, frames, scenario.format).history
    reported = history and history.last_report()
    return max(reported, history.last_published) if history and reported else scenario.start


def _study_on(day: dt.date, scenario: Scenario, frames: Frames) -> Study:
    study = study_of(changed(scenario, real_on(day, scenario)), frames)
    if day != scenario.start and study.tables.history is None:
        cause = f"the scenario has a snapshot of {scenario.start} and no history"
        raise InputError("date", cause, "Leave the date out, or name a table in data.history.")
    return study


def _published(study: Study, answer: Answer, destination: Destination | None) -> Findings:
    figures = {**answer.figures, "repairs": repairs_that_matter(study)}
    return publish(study, replace(answer, figures=figures), destination)
