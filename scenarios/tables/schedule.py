"""A timetable of decisions, for the `fixed` policy."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from scenarios.errors import choices
from scenarios.tables.cells.dates import read_dates
from scenarios.tables.cells.names import DROPPED, UNKNOWN, Names
from scenarios.tables.cells.numbers import read_numbers
from scenarios.tables.entries import on_day, without_repeats
from scenarios.tables.formats.layout import open_sheet
from scenarios.tables.formats.region_column import with_region_column
from scenarios.tables.schema import Data, Source


def read_schedule(path: Path | str, regions: Iterable[str]) -> pd.DataFrame:
    """The columns `date` (datetime.date), `region`, `r` and `tests` (NaN where not given), sorted by date.

    A region need not have a row on every date, or any.
    """
    names = Names(Data(), regions)
    columns = ("date", "region", "r", "tests")
    sheet = with_region_column(open_sheet(Source(file=str(path)), "schedule", columns, []), columns, names)
    position = sheet.require("region")
    texts = sheet.texts(position)
    for name in (name for name in pd.unique(texts) if names.index(name) == UNKNOWN):
        raise sheet.cell_error(texts == name, position, "is not a region", choices(name, names.regions))
    region = names.match(sheet, position)
    sheet, region = sheet.only(region != DROPPED), region[region != DROPPED]
    key = read_dates(sheet, sheet.require("date")) * len(names) + region
    sheet.require("r")
    positions = {column: at for column in ("r", "tests") if (at := sheet.find(column)) is not None}
    numbers = read_numbers(sheet, positions.values(), small=[positions["r"]])
    remedy = "Give the reproduction number, such as 1.2."
    sheet.refuse(~(numbers[positions["r"]] > 0), positions["r"], "is not above 0", remedy)
    describe = on_day("the decision for", names.regions)
    values = {}
    for column, at in positions.items():
        sheet.refuse(numbers[at] < 0, at, "is negative", "Give the tests per day.")
        entries = pd.DataFrame({"key": key, "part": 0, "value": numbers[at], "row": sheet.rows})
        values[column] = without_repeats(entries, sheet, describe).set_index("key")["value"]
    table = pd.DataFrame(values).reindex(columns=["r", "tests"]).sort_index()
    days, indices = np.divmod(table.index.to_numpy(), len(names))
    table.insert(0, "date", [date.fromordinal(day) for day in days])
    table.insert(1, "region", np.array(names.regions, dtype=object)[indices])
    return table.reset_index(drop=True)
