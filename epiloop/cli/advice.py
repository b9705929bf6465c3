"""`epiloop forecast`, `epiloop advise` and `epiloop backtest`."""

from pathlib import Path
from typing import Annotated

from epiloop.cli.options import StudyOptions, option, with_shared_options
from epiloop.interrupts import UnfinishedError

_DATE = "Use the data up to this day; `start` if left out."
_LAST_DATE = "Use the data up to this day; all of them if left out."
_HUB = "A forecast hub's tasks.json. A submission to that hub is written as well."
_MODEL = "Your team and model, as the hub knows them."
_CALENDAR = "The hub's list of its weeks, if its rounds are on another weekday than its weeks end."
_SINCE = "An earlier forecast's folder: say what has changed since, and how that forecast did."
_TARGET = "One of the hub's targets, in place of all that fit. TARGET=SIGNAL also says which signal it is."
_TOTAL = "The hub's location for the sum of your regions, if that cannot be told from its codes."


@with_shared_options
def forecast(
    options: StudyOptions,
    date: Annotated[str | None, option("--date", _LAST_DATE, "DATE")] = None,
    hub: Annotated[Path | None, option("--hub", _HUB, "FILE")] = None,
    model: Annotated[str | None, option("--model", _MODEL, "TEAM-MODEL")] = None,
    target: Annotated[str | None, option("--target", _TARGET, "TARGET")] = None,
    total: Annotated[str | None, option("--total", _TOTAL, "CODE")] = None,
    calendar: Annotated[Path | None, option("--calendar", _CALENDAR, "FILE")] = None,
    since: Annotated[Path | None, option("--since", _SINCE, "FOLDER")] = None,
) -> None:
    """Forecast the next five weeks of what is reported."""
    options.findings(
        "forecast",
        date=date,
        hub=hub,
        model=model,
        target=target,
        total=total,
        calendar=calendar,
        since=since,
    )


@with_shared_options
def advise(
    options: StudyOptions,
    date: Annotated[str | None, option("--date", _DATE, "DATE")] = None,
) -> None:
    """Advise on the next window's r and tests, from real data."""
    findings = options.findings("advise", date=date)
    if findings.summary["failed_solves"]:
        raise UnfinishedError(f"the solve {findings.summary['status']}.")


@with_shared_options
def backtest(
    options: StudyOptions,
    first: Annotated[str | None, option("--first", "Make no forecast before this day.", "DATE")] = None,
    last: Annotated[str | None, option("--last", "Make no forecast after this day.", "DATE")] = None,
) -> None:
    """Score past forecasts against what happened."""
    with options.console.status("Forecasting from each past decision date", spinner="line"):
        options.findings("backtest", first=first, last=last)
