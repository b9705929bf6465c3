"""The screens with which `forecast`, `advise` and `backtest` end."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd
from rich.console import Console
from rich.table import Table

from epiloop.results import Findings
from epiloop.runs.folder import SHEETS
from epiloop.terminal.console import table_of
from epiloop.terminal.document import show_document
from epiloop.terminal.repairs import repair_lines
from epiloop.words.formats import (
    capitalised,
    two_decimals,
    whole_percent,
)
from plant.signals import named

Columns = Mapping[str, tuple[str, Callable[[Any], str]]]
"""Each column's header and format."""
_SCORES: Columns = {
    "lead_days": ("days\nahead", str),
    "wis_over_no_change": ('score over\n"no change"', two_decimals),
    "wis_over_trend": ("score over\ntrend", two_decimals),
    "error_over_no_change": ('error over\n"no change"', two_decimals),
    "error_over_trend": ("error over\ntrend", two_decimals),
    "coverage_50": ("in 50%\nband", whole_percent),
    "coverage": ("in 90%\nband", whole_percent),
}


def show_sheet(console: Console, findings: Findings) -> None:
    assert findings._document is not None
    show_document(console, findings._document)
    _show(console, findings, *(f"\n{one}" for one in findings._document.asides))
    if findings.folder:
        page = findings.folder / f"{SHEETS[findings.summary['kind']]}.html"
        console.print(f"The page to print is {page}", soft_wrap=True)


def show_backtest(console: Console, findings: Findings) -> None:
    parts: list[str | Table] = []
    for name, scores in findings["signal_scores"].groupby("signal", sort=False):
        parts += [capitalised(named(str(name)).words), _table(scores, _SCORES), ""]
    _show(console, findings, *parts, *findings.summary["answer"])


def _table(rows: pd.DataFrame, columns: Columns) -> Table:
    return table_of({header: map(style, rows[name]) for name, (header, style) in columns.items()}, words=())


def _show(console: Console, findings: Findings, *parts: str | Table) -> None:
    console.print(*parts, *repair_lines(findings.summary), sep="\n")
    console.print(f"\nWritten to {findings.folder}", soft_wrap=True)
