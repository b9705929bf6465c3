"""What a hub's tasks.json demands and a submission lacks. The order and range of values hold by design."""

from collections.abc import Iterator, Sequence

import pandas as pd

from epiloop.forecasts.hub.tasks import HORIZON, OUTPUT_COLUMNS, Round, Task

TYPE, ID, VALUE = OUTPUT_COLUMNS


def unmet(round: Round, table: pd.DataFrame) -> list[str]:
    """A clause for each demand of the round that `table` does not meet. Its cells are text."""
    table = table.assign(**{ID: table[ID].map(same_spelling)})
    found, placed = ["there are no rows"] * table.empty, pd.Series(False, table.index)
    for task in round.tasks:
        own = rows_of(task, round, table)
        placed |= own
        found += _task_faults(task, round, table[own])
    return found if placed.all() else [f"{first_line(table[~placed])} fits none of the hub's tasks", *found]


def same_spelling(output_id: str) -> str:
    """0.10 and 0.1 are one level."""
    try:
        return repr(float(output_id))
    except ValueError:
        return output_id


def first_line(rows: pd.DataFrame) -> str:
    cells = rows.iloc[0].drop(VALUE)
    return f"line {rows.index[0] + 2} ({', '.join(cells)})"


def rows_of(task: Task, round: Round, table: pd.DataFrame) -> pd.Series:
    fits = pd.Series(False, table.index)
    for name, output in task.outputs.items():
        ids = [same_spelling(one) for one in output.ids.allowed]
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
            yield from _missing(own, ID, [same_spelling(one) for one in output.ids.required], free)
            if output.is_whole and (split := pd.to_numeric(own[VALUE], errors="coerce") % 1 > 0).any():
                yield f"the value in {first_line(own[split])} is not a whole number"


def _missing(rows: pd.DataFrame, column: str, required: Sequence[str], others: list[str]) -> Iterator[str]:
    """Whatever is given in the `others` must come with each required value of `column`."""
    for value in required:
        has_it = (rows[column] == value).groupby([rows[one] for one in others]).transform("any")
        if not has_it.all():
            yield f"the hub requires the {column} {value} to go with {first_line(rows[~has_it])}"
            return
