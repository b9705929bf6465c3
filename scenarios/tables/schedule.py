"""A timetable of decisions, for the `fixed` policy."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from plant.errors import choices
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
    position, r = sheet.require("region"), sheet.require("r")
    texts = sheet.texts(position)
    for name in (name for name in pd.unique(texts) if names.index(name) == UNKNOWN):
        raise sheet.cell_error(texts == name, position, "is not a region", choices(name, names.regions))
    region = names.match(sheet, position)
    sheet, region = sheet.only(region != DROPPED), region[region != DROPPED]
    days = read_dates(sheet, sheet.require("date"))
    positions = {column: at for column in ("r", "tests") if (at := sheet.find(column)) is not None}
    numbers = read_numbers(sheet, positions.values(), small=[r])
    sheet.refuse(~(numbers[r] > 0), r, "is not above 0", "Give the reproduction number, such as 1.2.")
    rows = pd.DataFrame({"key": days * len(names) + region, "part": 0, "row": sheet.rows})
    table = pd.DataFrame({"date": map(date.fromordinal, days), "region": np.array(names.regions)[region]})
    table = table.groupby(rows["key"]).first()
    for column, at in positions.items():
        sheet.refuse(numbers[at] < 0, at, "is negative", "Give the tests per day.")
        entries = rows.assign(value=numbers[at])
        entries = without_repeats(entries, sheet, on_day("the decision for", names.regions))
        table[column] = entries.set_index("key")["value"]
    return table.reindex(columns=columns).reset_index(drop=True)
