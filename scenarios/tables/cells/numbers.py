"""Numbers with either decimal mark and any thousands mark. A blank is NaN, never 0."""

import math
import re
from collections.abc import Collection
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from plant.errors import quoted
from scenarios.tables.cells.text import as_text
from scenarios.tables.formats.sheet import Sheet
from scenarios.tables.limits import MAX_NUMBER

_BLANKS = {"", "-", "--", "–", "—", ".", "..", "...", "…", "na", "n/a", "#n/a", "n.a.", "nd", "n.d.", "n/d"}
_BLANKS |= {"nan", "null", "none"}
# How offices mark a small count that they do not publish, so that nobody can be recognised.
_WITHHELD = re.compile(
    r"(<=?|≤) ?\d\d?|[1-3] ?(-|–|to) ?(\d|1[01])|\*{1,3}|\[[cx]\]|suppressed|withheld|masked"
)


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of two are India's lakhs and crores.
    whole = (
        rf"\d+|[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+|[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    )
    fraction = rf"(?:[{decimal}]\d*)?"
    return re.compile(rf"[+-]?(?:(?:{whole}){fraction}|(?:\d+{fraction}|[{decimal}]\d+)(?:e[+-]?\d+)?)")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_PLAIN = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}
_ASCII_SIGNS = str.maketrans("−－．，％", "--.,%")
_UNREADABLE = math.inf
# A column's values under each decimal mark: `_UNREADABLE` where that mark makes no sense of a cell.
_Readings = dict[str, np.ndarray]


def read_numbers(
    sheet: Sheet, positions: Collection[int], small: Collection[int] = ()
) -> dict[int, np.ndarray]:
    """The columns at `positions` as floats.

    The decimal mark is the option's, or the one the column needs, or the one the other columns need. Columns
    in `small` (shares, coordinates) have no thousands, and may have a % sign.
    """
    if sums := {position: sheet.sums[position] for position in positions if position in sheet.sums}:
        terms = {at: sums.get(at, [(at, 1)]) for at in positions}
        read = read_numbers(sheet, [part for parts in terms.values() for part, _ in parts], small)
        return {at: np.sum([sign * read[part] for part, sign in terms[at]], axis=0) for at in positions}
    columns = {position: _readings(sheet, position, position in small) for position in positions}
    shared = set().union(*map(_needed_marks, columns.values()))
    values = {}
    for position, column in columns.items():
        mark = sheet.source.decimal or _mark(sheet, position, column, shared)
        values[position] = column[mark]
        remedy = f'The decimal mark is "{mark}" here: write every number in the column that way.'
        sheet.refuse(np.isinf(values[position]), position, "is not written like the other numbers", remedy)
    return values


def _needed_marks(column: _Readings) -> set[str]:
    """The marks that some cell cannot do without."""
    return {mark for mark, other in (".,", ",.") if np.isinf(column[other]).any()}


def _mark(sheet: Sheet, position: int, column: _Readings, shared: set[str]) -> str:
    if _needed_marks(column):
        return min(column, key=lambda mark: np.isinf(column[mark]).sum())
    doubtful = np.isfinite(column["."]) & (column["."] != column[","])
    if not doubtful.any():
        return "."
    if len(shared) == 1:
        return next(iter(shared))
    if sheet.separator == "," and (np.abs(column["."]) > np.abs(column[","]))[doubtful].all():
        sheet.note("assumed", f'commas under "{sheet.headers[position]}" are read as thousands marks')
        return "."
    remedy = 'Remove any thousands marks, or say which the decimal mark is: decimal = "." or decimal = ",".'
    raise sheet.cell_error(doubtful, position, "may have a decimal mark or a thousands mark", remedy)


def _readings(sheet: Sheet, position: int, small: bool) -> _Readings:
    codes, cells = sheet.distinct(position)
    read = np.array([_read(cell, small) for cell in cells], dtype=float).reshape(-1, 2)
    odd = () if small else np.flatnonzero(np.isinf(read).all(axis=1))
    if withheld := [at for at in odd if _WITHHELD.fullmatch(as_text(cells[at]).lower())]:
        read[withheld] = math.nan
        marks, header = quoted(as_text(cells[at]) for at in withheld), quoted([sheet.headers[position]])
        sheet.note("assumed", f"{marks} under {header} is read as withheld, and left blank")
    point, comma = read[codes].T
    unreadable = np.isinf(point) & np.isinf(comma)
    if unreadable.any():
        formula = as_text(sheet.cells[position][unreadable.argmax()]).startswith("=")
        remedy = (
            "Open and save the file in a spreadsheet program, so that its formulas are computed."
            if formula
            else "Write a plain number, or leave the cell empty if it is not known. Remove any row of units."
        )
        raise sheet.cell_error(unreadable, position, "is not a number", remedy)
    huge = np.minimum(np.abs(point), np.abs(comma)) > MAX_NUMBER
    sheet.refuse(huge, position, "is too large to be true", "Correct it, or leave the cell empty.")
    return {".": point, ",": comma}


def _read(cell: Any, small: bool) -> tuple[float, float]:
    """The cell's value with a decimal point, and with a decimal comma."""
    is_number = isinstance(cell, Real | Decimal) and not isinstance(cell, bool)
    if is_number or (isinstance(cell, str) and cell.isdecimal()):
        return float(cell), float(cell)
    text = as_text(cell).lower().translate(_ASCII_SIGNS)
    if text in _BLANKS:
        return math.nan, math.nan
    scale = 1
    if small and text.endswith("%"):
        text, scale = text[:-1].rstrip(), 100
    point, comma = (
        float(text.translate(_PLAIN[mark])) / scale
        if _GRAMMARS[mark].fullmatch(text) and not (small and thousands in text)
        else _UNREADABLE
        for mark, thousands in (".,", ",.")
    )
    return point, comma
