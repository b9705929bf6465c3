"""Whether a submission keeps to its hub's tasks.json. It is judged as the text that the hub would get."""

import datetime as dt
import io
import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from epiloop.forecasts.hub.tasks import BLANK, HORIZON, OUTPUT_COLUMNS, Output, Round, Task

MODEL = r"[A-Za-z0-9_+]+-[A-Za-z0-9_+]+"
TYPE, ID, VALUE = OUTPUT_COLUMNS


def faults(rounds: Sequence[Round], file_name: str, text: str) -> list[str]:
    """A clause for each rule that the CSV `text` breaks. The round's deadline is not judged."""
    named = (one for one in rounds if re.fullmatch(rf"{re.escape(one.id)}-{MODEL}\.csv", file_name))
    if (round := next(named, None)) is None:
        return [f"{file_name} is not named ROUND-TEAM-MODEL.csv after one of the hub's rounds"]
    table = pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False).replace("", BLANK)
    if sorted(table.columns) != sorted(columns := [*round.columns, *OUTPUT_COLUMNS]):
        return [f"the columns are not {', '.join(columns)}"]
    if table.empty:
        return ["there are no rows"]
    table[ID] = table[ID].map(_same_spelling)
    found = []
    if round.date_column and (other := table[round.date_column] != str(round.date)).any():
        found.append(f"{_first(table[other])} is not of the round of {round.date}")
    if (again := table.duplicated([*round.columns, TYPE, ID])).any():
        found.append(f"{_first(table[again])} is given twice")
    placed = pd.Series(False, table.index)
    for task in round.tasks:
        own = _rows_of(task, round, table)
        placed |= own
        found += _task_faults(task, round, table[own])
    if not placed.all():
        found.insert(0, f"{_first(table[~placed])} fits none of the hub's tasks")
    return found


def _same_spelling(output_id: str) -> str:
    """0.10 and 0.1 are one level."""
    try:
        return repr(float(output_id))
    except ValueError:
        return output_id


def _first(rows: pd.DataFrame) -> str:
    cells = rows.iloc[0].drop(VALUE)
    return f"line {rows.index[0] + 2} ({', '.join(cells)})"


def _rows_of(task: Task, round: Round, table: pd.DataFrame) -> pd.Series:
    fits = pd.Series(False, table.index)
    for name, output in task.outputs.items():
        ids = [_same_spelling(one) for one in output.ids.allowed]
        fits |= (table[TYPE] == name) & (table[ID].isin(ids) | bool(output.samples))
    for column in round.columns:
        fits &= table[column].isin(task.values(column).allowed)
    return fits


def _task_faults(task: Task, round: Round, rows: pd.DataFrame) -> Iterator[str]:
    if rows.empty:
        for target in task.targets if any(one.is_required for one in task.outputs.values()) else ():
            if all(value in task.values(column).required for column, value in target.keys.items()):
                yield f'the hub requires the target "{target.id}" as {" or ".join(task.outputs)}'
        return
    # The end date follows from the horizon, so it is no choice of its own.
    free = [column for column in round.columns if column != task.end_column or HORIZON not in task.columns]
    required = {column: task.values(column).required for column in free if column != round.date_column}
    required[TYPE] = tuple(name for name, output in task.outputs.items() if output.is_required)
    for column, values in required.items():
        yield from _missing(rows, column, values, [one for one in free if one != column])
    for name, output in task.outputs.items():
        if not (own := rows[rows[TYPE] == name]).empty:
            yield from _missing(own, ID, [_same_spelling(one) for one in output.ids.required], free)
            yield from _value_faults(name, output, own, free)
    yield from _date_faults(task, round, rows)


def _missing(rows: pd.DataFrame, column: str, required: Sequence[str], others: list[str]) -> Iterator[str]:
    """Whatever is given in the `others` must come with each required value of `column`."""
    for value in required:
        has_it = (rows[column] == value).groupby([rows[one] for one in others]).transform("any")
        if not has_it.all():
            yield f"the hub requires the {column} {value} to go with {_first(rows[~has_it])}"
            return


def _value_faults(name: str, output: Output, rows: pd.DataFrame, keys: list[str]) -> Iterator[str]:
    if name == "quantile":
        rows = rows.sort_values(ID, key=lambda levels: levels.astype(float), kind="stable")
    values = pd.to_numeric(rows[VALUE], errors="coerce")
    forecasts = values.groupby([rows[one] for one in keys])
    in_range = np.isfinite(values) & values.between(output.least, output.most)
    broken = {f"is not a number from {output.least:g} to {output.most:g}": ~in_range}
    if output.is_whole:
        broken["is not a whole number"] = values % 1 > 0
    if name == "quantile":
        broken["is below that of a lower level"] = forecasts.diff() < 0
    if name == "pmf":
        broken["is one of chances that do not add up to 1"] = (forecasts.transform("sum") - 1).abs() > 1e-6
    if output.samples:
        broken["is one of too few or too many samples"] = ~forecasts.transform("size").between(
            *output.samples
        )
    yield from (
        f"the value in {_first(rows[where])} {fault}" for fault, where in broken.items() if where.any()
    )


def _date_faults(task: Task, round: Round, rows: pd.DataFrame) -> Iterator[str]:
    for target in task.targets:
        if (
            task.end_column
            and target.step_days
            and HORIZON in task.columns
            and task.settles_the_calendar(round.date)
        ):
            own = rows[(rows[list(target.keys)] == list(target.keys.values())).all(axis=1)]
            for horizon, same in own[own[HORIZON] != BLANK].groupby(HORIZON):
                end = round.date + dt.timedelta(int(str(horizon)) * target.step_days)
                if (wrong := same[task.end_column] != str(end)).any():
                    yield f"{_first(same[wrong])} should have the {task.end_column} {end}"
