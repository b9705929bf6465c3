"""Find the table in a grid: its header under any title, its rows among blanks, footnotes and totals."""

import re
from collections.abc import Callable, Collection
from dataclasses import replace
from difflib import get_close_matches
from functools import reduce
from itertools import chain
from typing import TypeAlias

import numpy as np
import pandas as pd

from plant.errors import InputError, choices, quoted
from scenarios.tables.cells.text import as_text, header_key, is_total
from scenarios.tables.formats.grid import HEAD_ROWS, Cell, Grid, Row, file_grids, frame_grid
from scenarios.tables.formats.sheet import Sheet
from scenarios.tables.limits import MAX_COLUMNS
from scenarios.tables.repairs.notes import Repair
from scenarios.tables.schema import Source

Input: TypeAlias = Source | pd.DataFrame

# A footnote opens with a mark or a label, or is a sentence: longer than any region's name.
_REMARK = re.compile(r"[#*†]|```|\(.{1,2}\)|[^\W\d][\w ]*: |(\S+\s+){8}")
# How alike two headers must be for one to be taken as a misspelling of the other.
_MISSPELT = 0.85
_SIGN = re.compile(r" ([+-]) ")


def open_sheet(
    given: Input,
    table: str,
    columns: Collection[str],
    notes: list[Repair],
    is_wide_header: Callable[[str], bool] = lambda header: False,
) -> Sheet:
    """The filtered rows of a file or a DataFrame that stands for `table`.

    `is_wide_header` knows the headers that name a region or a day.
    """
    source = given if isinstance(given, Source) else Source(file=f"the {table} DataFrame")
    grids = file_grids(given, notes) if isinstance(given, Source) else [frame_grid(given, source.file)]
    mapped = source.columns or {}
    for column in mapped.keys() - set(columns):
        raise InputError(f"data.{table}.columns", f'"{column}" is not a column', choices(column, columns))
    addends = [part for header in mapped.values() for part in _SIGN.split(header)[::2]]
    revised = [source.revised] if source.revised else None
    options = (mapped.values(), addends, revised, source.where, source.exclude, source.sum_over)
    keys = {header_key(header) for header in chain(columns, *filter(None, options))}

    def is_named(cell: Cell) -> bool:
        return cell != "" and header_key(cell) in keys

    def is_wanted(cell: Cell) -> bool:
        return is_named(cell) or (cell != "" and is_wide_header(as_text(cell)))

    grid, at = _choose(grids, source.file, is_named, is_wanted)
    headers = [as_text(cell) for cell in grid.rows[at]]
    if len(headers) > MAX_COLUMNS:
        cause = f"it has {len(headers):,} columns, and the limit is {MAX_COLUMNS:,}"
        raise InputError(grid.name, cause, "Remove the columns that the study does not need.")
    rows, cells = _body(grid, at, notes)
    sheet = Sheet(grid.name, source, grid.separator, headers, grid.first_row + at, rows, cells, notes)
    sheet = _with_given_columns(replace(sheet, serial_shift=grid.serial_shift))
    if grid.hidden_rows:
        listed = ", ".join(map(str, grid.hidden_rows[:5])) + (" and more" if grid.hidden_rows[5:] else "")
        sheet.note("assumed", f"hidden rows are read like the others: {listed}")
    # The regions are found under any header, by their names.
    absent = [one for one in columns if one not in (*mapped, "region") and sheet.find(one) is None]
    for header in headers:
        if not is_wanted(header) and (near := get_close_matches(header.lower(), absent, 1, _MISSPELT)):
            action = f'the column "{header}" is not read; if it is {near[0]}, say so in `columns`'
            sheet.note("unused", action)
    return sheet.filtered()


def _with_given_columns(sheet: Sheet) -> Sheet:
    """The sheet with the columns that its options add: sums of others, and the file's one region."""
    headers, cells, sums = list(sheet.headers), dict(sheet.cells), {}
    for header in (sheet.source.columns or {}).values():
        if _SIGN.search(header) and header_key(header) not in map(header_key, headers) and "{" not in header:
            terms = ["+", *_SIGN.split(header)]
            if not all(header_key(part) in map(header_key, headers) for part in terms[1::2]):
                terms = ["+", *re.split(r" (\+) ", header)]  # A dash may be part of a header.
            parts = [sheet.position(part) for part in terms[1::2]]
            sums[len(headers)] = [(at, int(f"{sign}1")) for at, sign in zip(parts, terms[::2], strict=True)]
            cells[len(headers)] = reduce(lambda left, right: left + " + " + right, map(sheet.texts, parts))
            headers.append(header)
    if sheet.source.region is not None and sheet.find("region") is None:
        cells[len(headers)] = np.full(len(sheet.rows), sheet.source.region, dtype=object)
        headers.append("region")
    return replace(sheet, headers=headers, cells=cells, sums=sums)


def _choose(
    grids: list[Grid], file: str, is_named: Callable[[Cell], bool], is_wanted: Callable[[Cell], bool]
) -> tuple[Grid, int]:
    """The grid, and the row of its head, with the most headers that we know."""
    found = []
    for grid in grids:
        head = grid.rows[:HEAD_ROWS]
        filled = [sum(cell != "" for cell in row) for row in head]
        if not any(filled):
            continue
        # Whatever follows the first full row is data, even if it holds names that a header might.
        full = filled.index(max(filled))
        named = [sum(map(is_named, row)) for row in head]
        scores = named if max(named) > 1 else [sum(map(is_wanted, row)) for row in head[: full + 1]]
        found.append((max(scores), grid, scores.index(max(scores)) if max(scores) > 1 else full))
    if not found:
        raise InputError(file, "it is empty", "Export or download it again.")
    best = max(score for score, _, _ in found)
    rivals = [(grid, at) for score, grid, at in found if score == best]
    if len(rivals) > 1:
        titles = ", ".join(grid.name.removeprefix(f"{file}, ") for grid, _ in rivals)
        raise InputError(file, f"the table could be on {titles}", 'Choose one with sheet = "…".')
    return rivals[0]


def _body(grid: Grid, at: int, notes: list[Repair]) -> tuple[np.ndarray, dict[int, np.ndarray]]:
    """The numbers of the data rows under the header at `at`, and their cells by column."""
    header = grid.rows[at]
    width, last_blank = len(header), None
    rows: dict[int, Row] = {}
    remarks = []
    for number, row in enumerate(grid.rows[at + 1 :], grid.first_row + at + 1):
        if len(row) != width or width < 2 or row[0] == "" or row[1] == "":
            filled = [text for cell in row if (text := as_text(cell))]
            if not filled:
                last_blank = number
                continue
            alone = len(filled) == 1 and width > 1
            if (alone and last_blank == number - 1) or (
                (alone or len(row) < width) and _REMARK.match(filled[0])
            ):
                remarks.append(filled[0][:40])
                continue
            row = _fitted(row, header, grid, number)
        if row != header:  # Files that were glued together repeat it.
            rows[number] = row
    if remarks:
        notes.append(Repair("dropped", grid.name, f"not read, as remarks: {quoted(remarks)}"))
    if rows and is_total(next(cell for cell in rows[max(rows)] if cell != "")):
        notes.append(Repair("dropped", grid.name, f"row {rows.popitem()[0]} is left out as a row of totals"))
    if not rows:
        raise InputError(grid.name, "it has no rows under its header", "Export or download it again.")
    return np.array(list(rows)), dict(enumerate(np.array(list(rows.values()), dtype=object).T))


def _fitted(row: Row, header: Row, grid: Grid, number: int) -> Row:
    """The row at the header's width. In a text file, a cell more or fewer may have shifted the others."""
    if grid.separator and (any(row[len(header) :]) or any(header[len(row) :])):
        cause = f"it has {len(row)} cells and the header has {len(header)}"
        remedy = (
            f"Put quotes around any name or number that holds the separator {grid.separator!r}."
            if len(row) > len(header)
            else "Complete the row, with empty cells if need be, and check that the file was not cut short."
        )
        raise InputError(f"{grid.name}, row {number}", cause, remedy)
    return [*row[: len(header)], *[""] * (len(header) - len(row))]
