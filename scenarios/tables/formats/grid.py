"""Rows of cells from a text file, a workbook or a DataFrame, before any of them has a meaning."""

import csv
import io
import re
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from scenarios.errors import InputError
from scenarios.tables.formats.decoding import WESTERN, decode, read_bytes
from scenarios.tables.formats.workbook import Workbook
from scenarios.tables.limits import MAX_COLUMNS
from scenarios.tables.repairs.notes import Repair
from scenarios.tables.schema import Source

# Text, a number or a date. An empty cell is "".
Cell = Any
Row = Sequence[Cell]

# The header is sought, and the separator judged, in this many rows: more than any title block.
HEAD_ROWS = 100
# On a tie the earlier wins, since commas also stand inside numbers and names.
SEPARATORS = "\t;|,"
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"\x1f\x8b": "a gzip archive inside another",
    b"%pdf": "a PDF",
    b"par1": "a Parquet file",
    b"<!doctype": "a web page",
    b"<html": "a web page",
    b"<?xml": "XML",
    b"version https://git-lfs": "a Git LFS pointer, not the data",
}


class Grid:
    """The first rows, `head`, and the others, `rest`, which are read only when asked for.

    `notes` hold for this grid if it turns out to be the table. `serial_shift` is as in `Workbook`.
    """

    def __init__(self, name: str, rows: Iterator[Row], separator: str | None = None, first_row: int = 1):
        self.name, self.separator, self.first_row = name, separator, first_row
        self.notes: list[Repair] = []
        self.serial_shift = 0
        self.head = list(islice(rows, HEAD_ROWS))
        if (width := max(map(len, self.head), default=0)) > MAX_COLUMNS:
            cause = f"it has {width:,} columns, and the limit is {MAX_COLUMNS:,}"
            raise InputError(name, cause, "Remove the columns that the study does not need.")
        self.rest = rows


def read_grids(source: Source, notes: list[Repair]) -> list[Grid]:
    """The one grid of a text file, or one for each sheet of a workbook. The content decides, not the name."""
    content = read_bytes(Path(source.file))
    if content.startswith(b"PK\x03\x04"):
        workbook = Workbook(content, source.file)
        return [_sheet_grid(workbook, title, source.file) for title in workbook.titles(source.sheet)]
    for start, kind in _OTHER_FORMATS.items():
        if content[:100].lstrip().lower().startswith(start):
            raise InputError(source.file, f"it is {kind}", "Save the table as CSV or xlsx.")

    remedy = 'Save the file as UTF-8, or give its code page, such as encoding = "cp1251".'
    text, guessed = decode(content, source.file, source.encoding, remedy)
    if guessed:
        notes.append(Repair("assumed", source.file, f"not Unicode; read as Western European ({WESTERN})"))
    separator = _separator(text)
    return [Grid(source.file, _rows(text, separator, source.file), separator)]


def _sheet_grid(workbook: Workbook, title: str, file: str) -> Grid:
    name, notes = f'{file}, sheet "{title}"', list[Repair]()
    grid = Grid(name, workbook.rows(title, name, notes))
    grid.notes, grid.serial_shift = notes, workbook.serial_shift
    return grid


def frame_grid(frame: pd.DataFrame, name: str) -> Grid:
    """A DataFrame's rows, numbered from 0 as by `iloc`. An index that holds labels counts as columns."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(name, f"it is a {type(frame).__name__}", "Pass a pandas DataFrame.")
    named = [level for level in frame.index.names if level is not None]
    if (named or frame.index.dtype.kind not in "iu") and not set(named) & set(frame.columns):
        frame = frame.reset_index(allow_duplicates=True)
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    return Grid(name, iter([list(frame.columns), *cells]), first_row=-1)


def _separator(text: str) -> str:
    """The one that Excel's "sep=" line names, or else the one that cuts the most lines to one width."""
    if declared := re.match(r'"?sep=([^"\r\n])', text):
        return declared[1]
    lines = [re.sub(r'"[^"]*"', "", line) for line in text[:1_000_000].splitlines()[:HEAD_ROWS]]

    def regularity(separator: str) -> int:
        widths = Counter(line.count(separator) for line in lines if separator in line)
        return max(widths.values(), default=0)

    return max(SEPARATORS, key=regularity)


def _rows(text: str, separator: str, name: str) -> Iterator[Row]:
    lines = io.StringIO(text.rstrip("\x00\x1a"), newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    sound = 0
    try:
        for row in reader:
            sound = reader.line_num
            yield list(map(sys.intern, row))  # Names and dates repeat, and are then held only once.
    except csv.Error:
        cause = "a quotation mark opens a cell here and does not close it at its end"
        remedy = 'Close the quotes, and double any quotation mark inside them ("").'
        raise InputError(f"{name}, line {sound + 1}", cause, remedy) from None
