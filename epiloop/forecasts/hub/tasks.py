"""A hub's tasks.json: what a submission to each of its rounds may hold, and what it must.

Every value is kept as the text that stands for it in a submission.
"""

import csv
import datetime as dt
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from plant.errors import InputError
from plant.signals import WEEK
from scenarios.tables import decode_text

BLANK = "NA"
HORIZON, LOCATION = "horizon", "location"
OUTPUT_COLUMNS = ("output_type", "output_type_id", "value")
# The standard leaves the columns' names to each hub. These are the ones that it suggests.
_ROUND_DATES = ("reference_date", "origin_date", "forecast_date")
_END_DATES = ("target_end_date", "target_date")
_COMMENT = re.compile(r'("(?:\\.|[^"\\])*")|//.*')  # JSON has none, but the hubs' own tools skip them.
_STEP_DAYS = {"day": 1, "week": WEEK}


@dataclass(frozen=True)
class Values:
    """Those of one column."""

    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()

    @property
    def allowed(self) -> tuple[str, ...]:
        return self.required + self.optional or (BLANK,)


@dataclass(frozen=True)
class Output:
    """One output type, such as "quantile"."""

    ids: Values
    is_required: bool
    is_whole: bool
    least: float
    most: float
    samples: tuple[int, int] | None
    """For samples, whose ids are free: the fewest and the most of each forecast."""


@dataclass(frozen=True)
class Target:
    id: str
    name: str
    units: str
    keys: Mapping[str, str]
    """What a submission has in the columns that name the target."""
    step_days: int | None
    """The days in a step of the horizon. None if the target is not so many days or weeks ahead."""


@dataclass(frozen=True)
class Task:
    """An entry of `model_tasks`."""

    columns: Mapping[str, Values]
    outputs: Mapping[str, Output]
    targets: tuple[Target, ...]

    def values(self, column: str) -> Values:
        return self.columns.get(column, Values())

    @property
    def end_column(self) -> str | None:
        return next((name for name in _END_DATES if self.values(name) != Values()), None)

    def settles_the_calendar(self, date: dt.date) -> bool:
        """False where the weeks end on another weekday than the round, which leaves horizon 0 open."""
        ends = self.values(self.end_column).allowed if self.end_column else ()
        return not ends or any(dt.date.fromisoformat(end).weekday() == date.weekday() for end in ends)


@dataclass(frozen=True)
class Round:
    id: str
    """A submission's name begins with it."""
    date: dt.date
    date_column: str | None
    columns: tuple[str, ...]
    """The task ids of a submission, which come before `OUTPUT_COLUMNS`."""
    tasks: tuple[Task, ...]


def read_rounds(path: Path) -> list[Round]:
    """In the order of their dates. A file that is no tasks.json raises `InputError`."""
    text, remedy = decode_text(path), "Name the file hub-config/tasks.json of the hub's repository."
    try:
        rounds = [
            one for entry in json.loads(_COMMENT.sub(r"\1", text))["rounds"] for one in _rounds_of(entry)
        ]
    except json.JSONDecodeError as error:
        raise InputError(str(path), f"it is not JSON (line {error.lineno}: {error.msg})", remedy) from None
    except (KeyError, TypeError, ValueError, AttributeError, IndexError, RecursionError) as error:
        detail = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(str(path), f"it is not a hub's list of tasks ({detail})", remedy) from None
    if not rounds:
        raise InputError(str(path), "it lists no round with a date", remedy)
    return sorted(rounds, key=lambda one: one.date)


def read_calendar(path: Path) -> int:
    """From a hub's list of its weeks: the days from a round's date to the end of its horizon 0."""
    remedy = "Give a CSV file with the columns origin_date, horizon and target_end_date. One row is enough."
    try:
        row = next(csv.DictReader(decode_text(path).splitlines()))
        made, end = (
            dt.date.fromisoformat(next(row[one] for one in names if one in row))
            for names in (_ROUND_DATES, _END_DATES)
        )
        return (end - made).days - WEEK * int(row[HORIZON])
    except (StopIteration, RuntimeError, KeyError, TypeError, ValueError, csv.Error):
        raise InputError(str(path), "it is not a hub's calendar", remedy) from None


def _rounds_of(entry: dict[str, Any]) -> Iterator[Round]:
    tasks = [_task(one) for one in entry["model_tasks"]]
    columns = tuple(dict.fromkeys(name for task in tasks for name in task.columns))
    from_column = entry["round_id_from_variable"]
    column = entry["round_id"] if from_column else next((one for one in _ROUND_DATES if one in columns), None)
    if column is None:
        yield Round(entry["round_id"], dt.date.fromisoformat(entry["round_id"]), None, columns, tuple(tasks))
        return
    for date in {date for task in tasks for date in task.values(column).allowed} - {BLANK}:
        its_tasks = tuple(task for task in tasks if date in task.values(column).allowed)
        name = date if from_column else entry["round_id"]
        if Path(name).name != name:
            raise ValueError(f'no file can be named after the round "{name}"')
        yield Round(name, dt.date.fromisoformat(date), column, columns, its_tasks)


def _task(entry: dict[str, Any]) -> Task:
    task = Task(
        {name: _values(values) for name, values in entry["task_ids"].items()},
        {name: _output(output) for name, output in entry["output_type"].items()},
        tuple(map(_target, entry["target_metadata"])),
    )
    # Reading them once here lets a fault be blamed on the file.
    for horizon in set(task.values(HORIZON).allowed) - {BLANK}:
        dt.timedelta(weeks=int(horizon))
    task.settles_the_calendar(dt.date.min)
    if "quantile" in task.outputs and not all(
        0 <= float(one) <= 1 for one in task.outputs["quantile"].ids.allowed
    ):
        raise ValueError("a quantile's level is not between 0 and 1")
    return task


def _values(entry: dict[str, Any]) -> Values:
    required, optional = (tuple(map(str, _listed(entry.get(key)))) for key in ("required", "optional"))
    return Values(required, optional)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def _output(entry: dict[str, Any]) -> Output:
    """Before version 4 of the schema there is no `is_required`: a type is required if one of its ids is."""
    ids, value = _values(entry.get("output_type_id") or {}), entry["value"]
    sampling = entry.get("output_type_id_params") or {}
    return Output(
        ids,
        is_required=entry.get("is_required", sampling.get("is_required", bool(ids.required))),
        is_whole=value["type"] == "integer",
        least=float(value.get("minimum", "-inf")),
        most=float(value.get("maximum", "inf")),
        samples=(sampling["min_samples_per_task"], sampling["max_samples_per_task"]) if sampling else None,
    )


def _target(entry: dict[str, Any]) -> Target:
    keys = {name: str(_listed(value)[0]) for name, value in (entry.get("target_keys") or {}).items()}
    step_days = _STEP_DAYS.get(entry.get("time_unit", "")) if entry["is_step_ahead"] else None
    name, units = (str(entry.get(key, "")) for key in ("target_name", "target_units"))
    return Target(str(entry["target_id"]), name, units, keys, step_days)
