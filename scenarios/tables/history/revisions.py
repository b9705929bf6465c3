"""A history file that states its figures again on later dates."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from plant.errors import InputError
from scenarios.tables.cells.dates import date_columns, read_dates
from scenarios.tables.cells.numbers import read_numbers
from scenarios.tables.entries import alike_rows
from scenarios.tables.formats.sheet import Sheet
from scenarios.tables.history.periods import PERIOD
from scenarios.tables.history.vintages import AS_OF, Vintages

# A revision states the count anew, so it is seldom under this share of the one before. Late additions are.
_RESTATED = 0.8


def publication_column(sheet: Sheet, keys: Sequence[int], values: int, until: date) -> int | None:
    """The column that says when each row was published. `keys` tell the rows apart, the date first.

    If none is named, it is one of dates, never before the row's own, along which `values` are stated again.
    """
    if sheet.source.revised:
        return sheet.position(sheet.source.revised)
    # One date in all the rows says when the file was made, and not when each figure became known.
    if (position := sheet.find(AS_OF)) is not None and len(sheet.distinct(position)[1]) > 1:
        return position
    for position in (at for at in date_columns(sheet) if at != keys[0] and sheet.headers[at]):
        try:
            published = read_dates(replace(sheet, notes=[]), position)
        except InputError:
            continue
        group = alike_rows(sheet, [at for at in keys if at != position])
        rows = pd.DataFrame({"group": group, "published": published})
        is_earlier = published < read_dates(sheet, keys[0])
        if rows["group"].is_unique or rows.duplicated().any() or is_earlier.any():
            continue
        known = published <= until.toordinal()
        rows = rows[known].assign(value=read_numbers(sheet.only(known), [values])[values])
        earlier = rows.sort_values("published").groupby("group")["value"].shift().sort_index()
        restated = (rows["value"] >= _RESTATED * earlier)[earlier > 0]
        if not (rows["value"] == 1).all() and not restated.mean() < _RESTATED:
            return position
    return None


def every_revision(entries: pd.DataFrame, latest: pd.DataFrame) -> pd.DataFrame:
    """The sum of each key's parts on each date on which one was `published`, blank while one of them is.

    The last is that of the sums `latest`, since only those have been checked and mended.
    """
    every = entries.sort_values(["key", "published", "value"], na_position="first", ignore_index=True)
    if every.groupby("key")["part"].nunique().max() > 1:
        # Each revision changes the sum of the parts, and the number of them that are blank.
        state = pd.DataFrame({"value": every["value"].fillna(0), "blanks": every["value"].isna().astype(int)})
        changes = state - state.groupby([every["key"], every["part"]]).shift(fill_value=0)
        state = changes.groupby(every["key"]).cumsum()
        every["value"] = state["value"].where(state["blanks"] == 0)
    every = every.drop_duplicates(["key", "published"], keep="last")
    is_revised = every["key"].duplicated(keep="last")
    return every.assign(value=every["value"].where(is_revised, every["key"].map(latest["value"])))


def vintages_of(revisions: Sequence[pd.DataFrame], regions: int) -> Vintages:
    """From the results of `every_revision` for one column."""
    every = pd.concat(revisions).sort_values(["key", "published"], kind="stable")
    day, region = np.divmod(every["key"].to_numpy(), regions)
    others = ("published", "value", PERIOD, "may_be_incomplete")
    return Vintages(day, region, *(every[name].to_numpy() for name in others))
