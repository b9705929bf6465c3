"""What a command has found: a run, in memory and in its folder, or the answer to a question."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from epiloop.runs.folder import SUMMARY, Folder, read_summary
from epiloop.runs.tables import AGES, DATE_TYPE
from epiloop.words.document import Document
from plant.errors import InputError
from scenarios.study import Study
from scenarios.tables import read_written_csv

TABLES = ("daily", "decisions", "forecasts", "events")
REPLAY = "replay"
_DATE_COLUMNS = ("decision_date", "date")
_TEXT_COLUMNS = ("region", "age", "level", "measures", "status", "binding", "kind", "message")


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """The files of a run folder, as pandas tables and a dict."""

    summary: dict[str, Any]
    daily: pd.DataFrame
    """A row per day and region: the truth, what was reported and what was estimated."""
    decisions: pd.DataFrame
    """A row per decision and region."""
    forecasts: pd.DataFrame
    """The forecast of patients that went with each decision."""
    events: pd.DataFrame
    """Shocks, outages, failed solves, overrides and changes of settings."""
    folder: Path | None = None
    """Where the files are, if any were written."""
    _study: Study | None = None
    """None if the record was read from its folder."""
    replay: pd.DataFrame | None = None
    """Under `world.replay`, a row per day and region: the real census, and the courses to set it beside."""
    ages: pd.DataFrame | None = None
    """With age bands, a row per day, region and band: infections, deaths, doses and admissions."""


def write_record(record: Record, folder: Folder) -> None:
    for name in (*TABLES, REPLAY, AGES):
        if (table := getattr(record, name)) is not None:
            folder.write_table(f"{name}.csv", table)
    folder.write_json(SUMMARY, record.summary)


def read_record(folder: str | Path) -> Record:
    """Read the folder of a finished `run` or `plan`. Raises `InputError` for any other."""
    folder = Path(folder).expanduser()
    summary = read_summary(folder)
    if summary["kind"] not in ("run", "plan"):
        raise InputError(
            str(folder), f"`{summary['kind']}` wrote this folder", "Name that of a run or a plan."
        )
    names = [*TABLES, *(name for name in (REPLAY, AGES) if name in summary)]
    tables = {name: read_table(folder, name, _TEXT_COLUMNS, _DATE_COLUMNS) for name in names}
    return Record(summary, **tables, folder=folder)


def read_table(folder: Path, name: str, text: Sequence[str], dates: Sequence[str] = ()) -> pd.DataFrame:
    """The columns `text` stay text, even a level named 1 or a region named NA."""
    path = folder / f"{name}.csv"
    try:
        table = read_written_csv(path, text)
        for column in table.columns.intersection(list(dates)):
            table[column] = pd.to_datetime(table[column], format="%Y-%m-%d").astype(DATE_TYPE)
    except (FileNotFoundError, ValueError):
        remedy = "Restore it, or run the folder's scenario.toml again."
        raise InputError(str(path), "the file is missing or damaged", remedy) from None
    return table


@dataclass(frozen=True, eq=False)
class Answer:
    """What one kind of question contributes to its `Findings`."""

    kind: str
    sentences: Sequence[str]
    tables: Mapping[str, pd.DataFrame]
    figures: Mapping[str, Any] = field(default_factory=dict)
    document: Document | None = None
