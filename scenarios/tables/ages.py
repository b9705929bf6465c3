"""The tables by age: populations, contacts and a history of cases."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from functools import partial
from typing import get_args

import numpy as np
import pandas as pd

from plant.ages import YEARS, Setting
from plant.errors import InputError, choices
from scenarios.tables.cells.dates import read_dates
from scenarios.tables.cells.names import DROPPED, Names
from scenarios.tables.cells.numbers import read_numbers
from scenarios.tables.cells.text import is_total
from scenarios.tables.formats.layout import Input, open_sheet
from scenarios.tables.formats.sheet import Sheet
from scenarios.tables.repairs.notes import Repair, counted

COLUMNS = {
    "age_populations": ("region", "age", "population"),
    "contacts": ("setting", "age", "contact_age", "contacts"),
    "age_history": ("date", "region", "age", "cases"),
}
"""The last of each holds the numbers."""
OVERALL = "overall"
RECENT_DAYS = 28
_SETTINGS = {one: one for one in (*get_args(Setting), OVERALL)} | {
    "home": "household",
    "other": "community",
    "all": OVERALL,
}
_BAND = re.compile(
    r"(?:<|under) ?(?P<under>\d{1,3})"
    r"|[\[a]?(?P<first>\d{1,3})(?:\.0)? ?"
    r"(?:\+|(?:and|or) (?:over|older)|(?:-|–|to|,) ?a?(?P<last>\d{1,3}|inf)[)\]]?)?(?: years)?"
)
_NO_AGE = ("unknown", "all", "all ages")


def read_by_age(
    table: str, inputs: Sequence[Input], names: Names, until: date | None, notes: list[Repair]
) -> pd.DataFrame:
    *keys, value = COLUMNS[table]
    sheets = [open_sheet(one, table, COLUMNS[table], notes, partial(_is_band, table)) for one in inputs]
    rows, place = pd.concat([_rows(sheet, table, names) for sheet in sheets]), sheets[0].name
    keys = [key for key in keys if key in rows]
    if rows[keys].isna().any(axis=None):
        remedy = f"Give each of them {', '.join(keys)}."
        raise InputError(f"data.{table}", "its files have different columns", remedy)
    for twice in rows[rows.duplicated([*keys, "part"])].head(1).itertuples():
        remedy = 'Choose with `where`, such as { country = "Germany" }, or add them up with `sum_over`.'
        raise InputError(str(twice.place), f"an earlier row has the same {' and '.join(keys)}", remedy)
    found = rows.groupby(keys, as_index=False)[value].sum()
    if table == "age_history":
        return _recent(found, until, place)
    if "setting" in found and (found["setting"] != OVERALL).any():
        found = found[found["setting"] != OVERALL].reset_index(drop=True)
    _check_whole(found, place, names)
    return found


def _is_band(table: str, header: str) -> bool:
    return table == "contacts" and bool(_BAND.fullmatch(header.lower()))


def _rows(sheet: Sheet, table: str, names: Names) -> pd.DataFrame:
    """With each row's place, and the `part` that `sum_over` and `rename` add up."""
    *keys, value = COLUMNS[table]
    is_matrix = table == "contacts" and sheet.find("contact_age") is None
    if is_matrix:
        bands = {header: at for at, header in enumerate(sheet.headers) if _is_band(table, header)}
        if not bands:
            raise sheet.missing("contact_age", "Or give a matrix, with a column for each band.")
        value, others = "{contact_age}", [at for at in sheet.cells if at not in bands.values()]
        sheet = sheet.melted(others, "contact_age", {value: bands})
    age = (sheet.find("age") or 0) if is_matrix else sheet.require("age")
    is_other = np.array([is_total(text) or text.lower() in _NO_AGE for text in sheet.texts(age)], bool)
    if is_other.any():
        sheet.note(
            "dropped", f"{counted(int(is_other.sum()), 'row')} of all ages or of no known age left out"
        )
    sheet, rows = sheet.only(~is_other), {}
    parts = [sheet.position(header) for header in sheet.source.sum_over or ()]
    if "region" in keys and (at := sheet.find("region")) is not None:
        region = names.match(sheet, at)
        sheet, parts = sheet.only(region != DROPPED), [*parts, at]
        rows["region"] = np.array(names.regions, object)[region[region != DROPPED]]
    if "date" in keys:
        rows["date"] = [date.fromordinal(day).isoformat() for day in read_dates(sheet, sheet.require("date"))]
    if "setting" in keys and (at := sheet.find("setting")) is not None:
        texts = np.array([text.lower() for text in sheet.texts(at)], object)
        sheet.refuse(~np.isin(texts, list(_SETTINGS)), at, "is no setting", choices("", _SETTINGS))
        rows["setting"] = [_SETTINGS[text] for text in texts]
    rows |= {"age": _ages(sheet, age), "place": [f"{sheet.name}, row {row}" for row in sheet.rows]}
    frame = pd.DataFrame(rows | {"part": list(zip(sheet.rows * 0, *map(sheet.texts, parts), strict=True))})
    if table == "contacts":
        frame["contact_age"] = _ages(sheet, sheet.require("contact_age"))
    return frame.assign(**{COLUMNS[table][-1]: _numbers(sheet, sheet.require(value), table)})


def _ages(sheet: Sheet, position: int) -> np.ndarray:
    """The first age of each row's band."""
    texts = sheet.texts(position)
    bands = {text: _BAND.fullmatch(text.lower()) for text in pd.unique(texts)}
    remedy = 'Write it like "20 to 39", "20-39" or "80+". A spreadsheet may have turned it into a date.'
    sheet.refuse(np.array([not bands[text] for text in texts], bool), position, "is no age band", remedy)
    spans = {
        text: (int(one["first"] or 0), one["last"] or one["under"]) for text, one in bands.items() if one
    }
    firsts = sorted(first for first, _ in spans.values())
    for text, (first, last) in spans.items():
        following = min((one for one in firsts if one > first), default=None)
        ends_badly = last and following and (not last.isdigit() or following - int(last) not in (0, 1))
        if ends_badly or firsts.count(first) > 1:
            remedy = "Give bands that follow each other, with no gap and no overlap."
            raise sheet.cell_error(texts == text, position, "does not end where the next band begins", remedy)
    return np.array([spans[text][0] for text in texts], int)


def _numbers(sheet: Sheet, position: int, table: str) -> np.ndarray:
    numbers = read_numbers(sheet, [position], small=[position] * (table == "contacts"))[position]
    if table != "age_history":  # Reports have gaps and corrections.
        sheet.refuse(~(numbers >= 0), position, "is blank or negative", "Give a number from 0 up.")
    return numbers


def _check_whole(found: pd.DataFrame, place: str, names: Names) -> None:
    *keys, value = found.columns
    ages = sorted({*found["age"], *found.get("contact_age", ())})
    if not ages or ages[0] or not found[value].any() or ("contact_age" in found and ages[-1] >= YEARS):
        remedy = "Give bands from the age of 0 up to an open one, such as 80+."
        raise InputError(place, "it does not cover all ages", remedy)
    wanted = {"region": names.regions, "age": ages, "contact_age": ages}
    every = pd.MultiIndex.from_product([wanted.get(key, found[key].unique()) for key in keys], names=keys)
    for lacking in every.difference(pd.MultiIndex.from_frame(found[keys]))[:1]:
        row = ", ".join(f"{key} {one}" for key, one in zip(keys, lacking, strict=True))
        raise InputError(place, f"there is no row for {row}", "Add it.")


def _recent(found: pd.DataFrame, until: date | None, place: str) -> pd.DataFrame:
    """The four weeks up to the study's start."""
    if until is None:
        return found
    recent = found[found["date"].between(str(until - timedelta(RECENT_DAYS - 1)), str(until))]
    if not recent["cases"].sum() > 0 or set(recent["age"]) != {0, *found["age"]}:
        cause = f"it has no cases, or lacks a band, in the {RECENT_DAYS} days up to {until}"
        raise InputError(place, cause, "Add them, or leave data.age_history out.")
    return recent.reset_index(drop=True)
