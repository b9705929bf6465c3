"""The measures table: files joined into one timeline, of r, a stringency index or the measures' names."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

import numpy as np
import pandas as pd

from plant.errors import InputError, quoted
from plant.exchange import SEPARATOR
from scenarios.tables.cells.calendar import is_date
from scenarios.tables.cells.dates import read_dates
from scenarios.tables.cells.names import DROPPED, Names
from scenarios.tables.cells.numbers import read_numbers
from scenarios.tables.entries import joined, on_day, without_repeats
from scenarios.tables.formats.layout import Input, open_sheet
from scenarios.tables.formats.region_column import are_words, spare_columns, with_region_column
from scenarios.tables.formats.sheet import Sheet
from scenarios.tables.limits import MAX_REGION_DAYS
from scenarios.tables.repairs.notes import Repair

Kind = Literal["r", "stringency", "measures"]
KINDS: Sequence[Kind] = ("r", "stringency", "measures")
NONE = "none"  # In the column measures, where a blank cell says nothing.
_END = "end_date"
_COLUMNS = ("date", _END, "region", *KINDS)
_ENDS = re.compile("end|until|expir|lift|^to$|bis|fin", re.I)
# An index out of 100 that never passes this is more likely a scale of a few levels.
_FEW_LEVELS = 10


@dataclass(frozen=True, eq=False)
class Measures:
    """`values` has shape (dates, regions), and is NaN where a region has no row on that date."""

    kind: Kind
    dates: tuple[date, ...]
    values: np.ndarray
    packages: tuple[tuple[str, ...], ...] = ()
    """Where the measures are named, each value is a position in this."""

    def daily(self, first: date, days: int) -> np.ndarray:
        """Shape (days, regions). A row holds until the region's next, and before its first there is NaN."""
        held = np.vstack([np.full_like(self.values[:1], np.nan), pd.DataFrame(self.values).ffill()])
        changes = [day.toordinal() for day in self.dates]
        return held[np.searchsorted(changes, first.toordinal() + np.arange(days), side="right")]


def read_measures(inputs: Sequence[Input], names: Names, notes: list[Repair]) -> Measures:
    """Every row, whatever its date. A row with no region is for all regions that have none on that date."""
    sheets = [_opened(given, names, notes) for given in inputs]
    kind = _kind(sheets[0])
    # The key's last place stands for "every region".
    places, describe = len(names) + 1, on_day(f"{kind} of", names.regions, "every region")
    files = [
        (sheet.name, without_repeats(_entries(sheet, kind, names), sheet, describe).set_index("key"))
        for sheet in sheets
    ]
    found = joined(files, describe).dropna(subset="value")
    if found.empty:
        raise InputError(sheets[0].name, f"no row gives a value of {kind}", "Fill in the column.")
    day, place = np.divmod(found.index.to_numpy(), places)
    days, row = np.unique(day, return_inverse=True)
    if len(days) * len(names) > MAX_REGION_DAYS:
        cause = f"its dates times the regions are over the limit of {MAX_REGION_DAYS:,}"
        raise InputError(sheets[0].name, cause, "Keep only the dates on which the measures changed.")
    packages: tuple[tuple[str, ...], ...] = ()
    if kind == "measures":
        found["value"], cells = pd.factorize(found["value"], sort=True)
        packages = tuple(() if cell == NONE else tuple(cell.split(SEPARATOR)) for cell in cells)
    values = np.full((len(days), places), np.nan)
    values[row, place] = found["value"]
    values = np.where(np.isnan(values[:, :-1]), values[:, -1:], values[:, :-1])
    if absent := [names.regions[at] for at in np.flatnonzero(np.isnan(values).all(axis=0))]:
        notes.append(Repair("gap", sheets[0].name, f"there are no measures for {quoted(absent)}"))
    return Measures(kind, tuple(map(date.fromordinal, days.tolist())), values, packages)


def _opened(given: Input, names: Names, notes: list[Repair]) -> Sheet:
    """With no column of regions every row is for all, so any column that may hold them is pointed out."""
    sheet = with_region_column(open_sheet(given, "measures", _COLUMNS, notes), _COLUMNS, names)
    if sheet.find("region") is not None or len(names) == 1:
        return sheet
    dates = pd.Series(sheet.texts(sheet.require("date")))
    for at, labels in spare_columns(sheet, _COLUMNS).items():
        if len(labels) < 2 or not are_words(labels):
            continue
        header = quoted([sheet.headers[at]])
        remedy = (
            f"If it holds the regions, set columns = {{ region = {header} }} and match them with `rename`"
        )
        values = pd.Series(sheet.texts(sheet.require(_kind(sheet)))).replace("", None)
        by_date, by_label = values.groupby(dates), values.groupby([dates, sheet.texts(at)])
        if _kind(sheet) != "measures" and by_date.nunique().max() > 1 >= by_label.nunique().max():
            cause = f"rows of one date differ under {header}, which has none of the regions' names"
            raise InputError(sheet.name, cause, f"{remedy}. If not, choose its rows with `where`.")
        if len(labels) <= len(names):
            sheet.note("doubtful", f"every row is applied to all regions, and {header} is not read. {remedy}")
    return sheet


def _out_of_100(sheet: Sheet, stringency: np.ndarray, position: int) -> np.ndarray:
    """The index on its scale of 0 to 100. One that never passes 1 is a share, unless `unit` is set."""
    highest, unit = np.nanmax(stringency, initial=0), sheet.source.unit
    if unit == "share":
        sheet.refuse(stringency > 1, position, "is not a share from 0 to 1", "Correct it, or remove `unit`.")
        return (100 * stringency).round(10)
    if unit == "percent" or highest == 0:
        return stringency
    settle = 'If it is out of 100, set unit = "percent" for this file'
    if highest <= 1:
        example = f"{highest:g} is {100 * highest:g} of 100"
        sheet.note("assumed", f"stringency never passes 1, so it is read as a share: {example}. {settle}")
        return (100 * stringency).round(10)
    if highest <= _FEW_LEVELS:
        sheet.note("doubtful", f"stringency is read as out of 100, and never passes {highest:g}. {settle}")
    elif (small := (stringency > 0) & (stringency < 1)).any():
        found = f"{stringency[small][0]:g} in row {sheet.rows[small][0]} looks like a share of 1"
        sheet.note("doubtful", f"stringency is read as out of 100, and {found}. {settle}")
    return stringency


def _kind(sheet: Sheet) -> Kind:
    present = [kind for kind in KINDS if sheet.find(kind) is not None]
    chosen = [kind for kind in present if kind in (sheet.source.columns or {})] or present
    if not chosen:
        raise sheet.missing(
            "stringency",
            "Or give the reproduction number in a column r, or name the measures in a column measures.",
        )
    if len(chosen) > 1:  # Beside a number, such a column is a description.
        chosen = [kind for kind in chosen if kind != "measures"]
    if len(chosen) > 1:
        remedy = 'Remove one, or choose with columns = { r = "r" } or { stringency = "stringency" }.'
        raise InputError(sheet.header_place, "it has both r and stringency", remedy)
    return chosen[0]


def _entries(sheet: Sheet, kind: Kind, names: Names) -> pd.DataFrame:
    place = np.full(len(sheet.rows), len(names))
    if (position := sheet.find("region")) is not None:
        named = sheet.texts(position) != ""
        place[named] = names.match(sheet.only(named), position)
        sheet, place = sheet.only(place != DROPPED), place[place != DROPPED]
    position = sheet.require(kind)
    texts = sheet.texts(position)
    value = pd.Series(texts).mask(texts == "") if kind == "measures" else _numbers(sheet, kind, position)
    day = read_dates(sheet, sheet.require("date"))
    rows = pd.DataFrame({"day": day, "place": place, "value": value, "row": sheet.rows})
    if (position := sheet.find(_END)) is not None:
        rows = _in_force(rows.assign(last=_last_days(sheet, position, day)).dropna(), kind, len(names))
        if kind == "r" and rows["value"].isna().any():
            sheet.note("assumed", f"where no row holds after an {_END}, the last r stays")
    elif kind == "measures":
        rows["value"] = rows.dropna().groupby(["day", "place"])["value"].transform(_together)
        rows = rows.dropna().drop_duplicates(["day", "place"])
    for header in (one for one in sheet.headers if position is None and _ENDS.search(one)):
        if any(
            is_date(cell, sheet.source.date_format, None)
            for cell in sheet.distinct(sheet.position(header))[1]
        ):
            remedy = f"If it has each row's last day, set columns = {{ {_END} = {quoted([header])} }}"
            sheet.note("doubtful", f"{quoted([header])} is not read, so a row holds until the next. {remedy}")
    return rows.assign(key=rows["day"] * (len(names) + 1) + rows["place"], part=0)[
        ["key", "part", "value", "row"]
    ]


def _last_days(sheet: Sheet, position: int, first: np.ndarray) -> np.ndarray:
    """A blank one has not come yet."""
    last, given = np.full(len(first), np.inf), sheet.texts(position) != ""
    last[given] = read_dates(sheet.only(given), position) if given.any() else ()
    sheet.refuse(last < first, position, "is before the row's date", "Give the last day on which it held.")
    return last


def _in_force(rows: pd.DataFrame, kind: Kind, everywhere: int) -> pd.DataFrame:
    """Each place's value on each day on which a row begins or has ended. Of numbers, the strictest holds."""
    combined: dict[Kind, Callable[[Any], Any]] = {
        "measures": _together,
        "stringency": lambda values: max(values, default=0),
        "r": lambda values: min(values, default=np.nan),
    }
    days, found = np.union1d(rows["day"], rows["last"][rows["last"] < np.inf] + 1).astype(int), []
    for place in {*rows["place"], everywhere}:
        own = rows[rows["place"].isin([place, everywhere])]
        first, last, values = (own[name].to_numpy() for name in ("day", "last", "value"))
        found += [(day, place, combined[kind](values[(first <= day) & (day <= last)])) for day in days]
    return pd.DataFrame(found, columns=["day", "place", "value"]).assign(row=rows["row"].min())


def _together(cells: Iterable[str]) -> str:
    """With the names sorted, so that two rows that agree are equal."""
    names = {name.strip() for cell in cells for name in cell.split(SEPARATOR)}
    return SEPARATOR.join(sorted(name for name in names if name.casefold() not in ("", NONE))) or NONE


def _numbers(sheet: Sheet, kind: Kind, position: int) -> np.ndarray:
    value = read_numbers(sheet, [position], small=[position])[position]
    if kind == "r":
        sheet.refuse(value <= 0, position, "is not above 0", "Give the reproduction number, such as 1.2.")
    else:
        remedy = "Give an index from 0 (no measures) to 100 (the strictest), with no % sign."
        percent = np.array([text.endswith("%") for text in sheet.texts(position)], dtype=bool)
        sheet.refuse((value < 0) | (value > 100) | percent, position, "is not a number from 0 to 100", remedy)
        value = _out_of_100(sheet, value, position)
    return value
