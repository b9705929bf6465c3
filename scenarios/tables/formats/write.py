"""CSV output, a history's too, that is safe to open in a spreadsheet and reads back exactly."""

import json
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic_core import to_json

from plant.exchange import SEPARATOR
from scenarios.tables.cells.text import guarded, unguarded
from scenarios.tables.dataset import TEXT_COLUMNS, Tables
from scenarios.tables.history.daily import History
from scenarios.tables.history.periods import PERIOD
from scenarios.tables.history.series import COUNTS
from scenarios.tables.history.vintages import AS_OF
from scenarios.tables.measures.read import NONE, Measures
from scenarios.tables.schema import Data

# Before 3.1, pandas loses a float's last bit unless asked not to; from then on, asking is deprecated.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT_FLOATS = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}
_NAME_COLUMNS = ("region", *TEXT_COLUMNS, "origin", "destination")


def write_csv(
    frame: pd.DataFrame, path: Path, float_format: str | Callable[[float], str] | None = None
) -> None:
    """Write the columns, not the index, as UTF-8. NaN is an empty cell; by default floats keep every bit."""
    safe = _with_text(frame, guarded)
    for name in safe.select_dtypes(np.float64) if len(safe) else ():
        if float_format is None:
            safe[name] = _shortest(safe[name].to_numpy())
        elif callable(float_format):  # Reports repeat few numbers many times.
            safe[name] = safe[name].map({one: float_format(one) for one in safe[name].dropna().unique()})
    safe.to_csv(path, index=False, float_format=float_format, encoding="utf-8", lineterminator="\n")


def _shortest(numbers: np.ndarray) -> np.ndarray:
    """The shortest text that reads back as each number. pandas takes ten times as long to find it."""
    text = to_json(numbers.tolist()).decode()[1:-1].replace("NaN", "").replace("Infinity", "inf")
    return np.array(text.split(","), object)


def read_written_csv(path: Path, text: Sequence[str] = ()) -> pd.DataFrame:
    """Read what `write_csv` wrote. Names, dates and the columns `text` are text; other blanks are NaN."""
    names = [*_NAME_COLUMNS, *text]
    frame = pd.read_csv(
        path,
        dtype=dict.fromkeys(names, str),
        keep_default_na=False,
        na_values=[""],
        **_EXACT_FLOATS,
        encoding="utf-8-sig",
        low_memory=False,
    )
    return _with_text(frame.fillna(dict.fromkeys(names, "")), unguarded)


def _with_text(frame: pd.DataFrame, change: Callable[[Any], Any]) -> pd.DataFrame:
    """A copy with `change` applied to the headers and to every cell that may be text."""
    changed = frame.copy(deep=False)
    for name, column in frame.items():
        if column.dtype.kind == "O" and any(change(cell) is not cell for cell in column.unique()):
            changed[name] = column.map(change)
    return changed.rename(columns=change)


def write_tables(tables: Tables, folder: Path) -> Data:
    """Write the tables into `folder`. The result names them, relative to it, and reads back the same bits."""
    regions = tables.regions.dropna(axis="columns", how="all").rename_axis("region").reset_index()
    frames = {"regions": regions.drop(columns=[name for name in TEXT_COLUMNS if not regions[name].any()])}
    if tables.commuters is not None:
        frames["commuting"] = _links(tables.commuters, tables.regions.index.to_numpy())
    if tables.measures is not None:
        frames["measures"] = _changes(tables.measures, tables.regions.index.to_numpy())
    frames |= tables.by_age

    folder.mkdir(parents=True, exist_ok=True)
    files: dict[str, Any] = {table: f"{table}.csv" for table in frames}
    for table, frame in frames.items():
        write_csv(frame, folder / files[table], _exact)
    if tables.commuters is not None and 0 < tables.commuters.max() <= 1:
        files["commuting"] = {"file": files["commuting"], "unit": "people"}  # Or they would pass for shares.
    if tables.history is not None:
        files["history"] = []
        for name, frame, options in history_files(tables.whole_history or tables.history):
            write_csv(frame, folder / name, _exact)
            # Fractions that were let through must not be taken for misread thousands the next time.
            trust = tables.trusted or (frame.select_dtypes(float) % 1 > 0).any(axis=None)
            files["history"].append({"file": name, **options} | ({"trust": True} if trust else {}))
    if tables.open_beds:  # What other patients fill has been taken off, and must not be again.
        files["usual_occupancy"] = dict.fromkeys(tables.open_beds, 0.0)
    if (
        tables.measures
        and tables.measures.kind == "stringency"
        and 0 < np.nanmax(tables.measures.values) <= 1
    ):
        files["measures"] = {"file": files["measures"], "unit": "percent"}  # Or it would pass for a share.
    if tables.geojson is not None:
        files["geojson"] = "regions.geojson"
        (folder / files["geojson"]).write_text(json.dumps(tables.geojson), encoding="utf-8")
    return Data.model_validate(files | {"beds_from": tables.beds_from})


def _exact(number: float) -> str:
    """Every bit of the number, as 12 rather than 12.0, and as 1.2340 since 1.234 might be over a thousand."""
    text = repr(float(number)).removesuffix(".0")
    return f"{text}0" if text[-4:-3] == "." and "e" not in text else text


def _links(commuters: np.ndarray, names: np.ndarray) -> pd.DataFrame:
    # A region that nobody leaves or enters gets a row of 0, or it would count as missing from the table.
    isolated = np.diag(~commuters.any(axis=0) & ~commuters.any(axis=1))
    origin, destination = np.nonzero((commuters != 0) | isolated)
    return pd.DataFrame(
        {
            "origin": names[origin],
            "destination": names[destination],
            "commuters": commuters[origin, destination],
        }
    )


def _changes(measures: Measures, names: np.ndarray) -> pd.DataFrame:
    row, region = np.nonzero(~np.isnan(measures.values))
    dates = np.array([day.isoformat() for day in measures.dates])
    values = measures.values[row, region]
    if measures.packages:
        values = np.array([SEPARATOR.join(one) or NONE for one in measures.packages])[values.astype(int)]
    return pd.DataFrame({"date": dates[row], "region": names[region], measures.kind: values})


def history_files(history: History) -> Iterator[tuple[str, pd.DataFrame, dict[str, Any]]]:
    """Each file's name, rows and reading options.

    A row has one `days`, so a count whose periods differ from those in history.csv gets a file of its own.
    So do the figures that have vintages.
    """
    dates = [history.day(row).isoformat() for row in range(history.days)]
    keys = {"date": np.repeat(dates, len(history.regions)), "region": np.tile(history.regions, history.days)}
    shared: dict[str, np.ndarray] = {}
    # The period of each row of history.csv: NaN while it has no count, and 0 if its count states none.
    periods = np.full(len(keys["date"]), np.nan)
    apart: list[tuple[str, pd.DataFrame, dict[str, Any]]] = []
    for column, values in history.columns().items():
        if column in history.vintages:
            values = history.vintages[column].placed(np.nan, values, history.first.toordinal())
            apart += _vintage_files(history, column)
        values = values.ravel()
        stated = history.spans[column].ravel() if column in history.spans else np.nan
        own = np.where(np.isnan(values) | (column not in COUNTS), np.nan, np.nan_to_num(stated))
        if (np.abs(own - periods) > 0).any():
            apart.append((f"history-{column}.csv", pd.DataFrame(keys | {column: values} | _stated(own)), {}))
        else:
            shared[column], periods = values, np.fmax(periods, own)
    yield "history.csv", pd.DataFrame(keys | shared | _stated(periods)), {}
    yield from apart


def _vintage_files(history: History, column: str) -> list[tuple[str, pd.DataFrame, dict[str, Any]]]:
    vintages = history.vintages[column]
    frame = pd.DataFrame(
        {
            AS_OF: [date.fromordinal(day).isoformat() for day in vintages.published.tolist()],
            "date": [date.fromordinal(day).isoformat() for day in vintages.day.tolist()],
            "region": np.array(history.regions)[vintages.region],
            column: vintages.value,
        }
        | _stated(vintages.period)
    )
    options = {"revised": AS_OF} | ({} if vintages.may_be_incomplete.any() else {"incomplete_days": 0})
    return [(f"vintages-{column}.csv", frame, options)] if len(frame) else []


def _stated(periods: np.ndarray) -> dict[str, np.ndarray]:
    return {PERIOD: np.where(periods > 0, periods, np.nan)} if (periods > 0).any() else {}
