"""Rows of cells, before any of them has a meaning: those of a text file or of a DataFrame."""

import csv
import io
import re
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import pandas as pd

from scenarios.errors import InputError
from scenarios.tables.formats.decoding import WESTERN, decode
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
    b"<!doctype": "a web page",
    b"<html": "a web page",
    b"<?xml": "XML",
    b"version https://git-lfs": "a Git LFS pointer, not the data",
}


class Grid(NamedTuple):
    name: str
    rows: Sequence[Row]
    separator: str | None = None
    first_row: int = 1
    serial_shift: int = 0
    """The days to add to a date that a workbook holds as a plain number."""
    hidden_rows: Sequence[int] = ()


def text_grid(content: bytes, source: Source, notes: list[Repair]) -> Grid:
    for start, kind in _OTHER_FORMATS.items():
        if content[:100].lstrip().lower().startswith(start):
            raise InputError(source.file, f"it is {kind}", "Save the table as CSV or xlsx.")

    remedy = 'Save the file as UTF-8, or give its code page, such as encoding = "cp1251".'
    text, guessed = decode(content, source.file, source.encoding, remedy)
    if guessed:
        notes.append(Repair("assumed", source.file, f"not Unicode; read as Western European ({WESTERN})"))
    separator = _separator(text)
    return Grid(source.file, list(_rows(text, separator, source.file)), separator)


def frame_grid(frame: pd.DataFrame, name: str) -> Grid:
    """A DataFrame's rows, numbered from 0 as by `iloc`. An index that holds labels counts as columns."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(name, f"it is a {type(frame).__name__}", "Pass a pandas DataFrame.")
    named = [level for level in frame.index.names if level is not None]
    if (named or frame.index.dtype.kind not in "iu") and not set(named) & set(frame.columns):
        frame = frame.reset_index(allow_duplicates=True)
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    return Grid(name, [list(frame.columns), *cells], first_row=-1)


def parquet_grid(content: bytes, name: str) -> Grid:
    try:
        return frame_grid(pd.read_parquet(io.BytesIO(content)), name)
    except (OSError, ValueError, NotImplementedError):
        raise InputError(name, "it is a damaged Parquet file", "Export or download it again.") from None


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
            yield tuple(map(sys.intern, row))  # Names and dates repeat, and are then held only once.
    except csv.Error:
        cause = "a quotation mark opens a cell here and does not close it at its end"
        remedy = 'Close the quotes, and double any quotation mark inside them ("").'
        raise InputError(f"{name}, line {sound + 1}", cause, remedy) from None
