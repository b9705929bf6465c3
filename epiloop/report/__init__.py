"""report.html: one page that opens offline, built from a finished folder alone."""

from collections.abc import Callable
from pathlib import Path

from epiloop.report.pages.advise import advise_page
from epiloop.report.pages.backtest import backtest_page
from epiloop.report.pages.forecast import forecast_page
from epiloop.report.pages.overlay import overlay_page
from epiloop.report.pages.policies import least_tests_page, policies_page, tradeoff_page, vary_page
from epiloop.report.pages.run import run_page
from epiloop.report.pages.strategies import strategies_page
from epiloop.report.pages.stress import stress_page
from epiloop.report.parts import Page
from epiloop.report.render import render
from epiloop.report.source import Source
from epiloop.runs.folder import REPORT, SUMMARY, Folder, read_summary
from plant.errors import InputError

# By the summary's `study` where it has one, and otherwise by its `kind`.
_PAGES: dict[str, Callable[[Source], Page]] = {
    "run": run_page,
    "plan": run_page,
    "policies": policies_page,
    "vary": vary_page,
    "strategies": strategies_page,
    "least-tests": least_tests_page,
    "stress": stress_page,
    "tradeoff": tradeoff_page,
    "overlay": overlay_page,
    "advise": advise_page,
    "backtest": backtest_page,
    "forecast": forecast_page,
}


def write_report(folder: Folder | Path) -> Path:
    """Write the folder's report, and return its path. The same folder always gives the same bytes.

    A folder that is unfinished, lacks a file or is in use raises `InputError`. A `Folder` is the caller's.
    """
    if isinstance(folder, Path):
        read_summary(folder)  # Or the lock would be left in a folder that is not epiloop's.
        with Folder.locked(folder) as locked:
            return write_report(locked)
    source = Source.open(folder.path)
    return folder.write_text(REPORT, render(page_of(source), source))


def page_of(source: Source) -> Page:
    page = _PAGES.get(source.summary.get("study", source.summary["kind"]))
    if page is None:
        raise InputError(str(source.folder / SUMMARY), "its kind of result is unknown", "Upgrade epiloop.")
    return page(source)
