"""Every rule of a hub's tasks.json, judged on the text that the hub would get."""

import datetime as dt
import io
import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from epiloop.forecasts.hub.check import ID, TYPE, VALUE, first_line, rows_of, same_spelling, unmet
from epiloop.forecasts.hub.submission import MODEL
from epiloop.forecasts.hub.tasks import BLANK, HORIZON, OUTPUT_COLUMNS, Output, Round, Task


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
    table[ID] = table[ID].map(same_spelling)
    found = []
    if round.date_column and (other := table[round.date_column] != str(round.date)).any():
        found.append(f"{first_line(table[other])} is not of the round of {round.date}")
    if (again := table.duplicated([*round.columns, TYPE, ID])).any():
        found.append(f"{first_line(table[again])} is given twice")
    found += unmet(round, table)
    for task in round.tasks:
        rows = table[rows_of(task, round, table)]
        for name, output in task.outputs.items():
            if not (own := rows[rows[TYPE] == name]).empty:
                found += _value_faults(name, output, own, list(round.columns))
        found += _date_faults(task, round, rows)
    return found


def _value_faults(name: str, output: Output, rows: pd.DataFrame, keys: list[str]) -> Iterator[str]:
    if name == "quantile":
        rows = rows.sort_values(ID, key=lambda levels: levels.astype(float), kind="stable")
    values = pd.to_numeric(rows[VALUE], errors="coerce")
    forecasts = values.groupby([rows[one] for one in keys])
    in_range = np.isfinite(values) & values.between(output.least, output.most)
    broken = {f"is not a number from {output.least:g} to {output.most:g}": ~in_range}
    if name == "quantile":
        broken["is below that of a lower level"] = forecasts.diff() < 0
    if name == "pmf":
        broken["is one of chances that do not add up to 1"] = (forecasts.transform("sum") - 1).abs() > 1e-6
    if output.samples:
        broken["is one of too few or too many samples"] = ~forecasts.transform("size").between(
            *output.samples
        )
    yield from (
        f"the value in {first_line(rows[where])} {fault}" for fault, where in broken.items() if where.any()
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
                    yield f"{first_line(same[wrong])} should have the {task.end_column} {end}"
