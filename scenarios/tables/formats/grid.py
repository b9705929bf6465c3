"""Rows of cells, before any has a meaning: of a text file, a DataFrame, or a workbook as its user sees it."""

import csv
import io
import re
import sys
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from plant.errors import InputError, choices
from scenarios.tables.formats.decoding import WESTERN, decode, read_bytes, refuse_oversize
from scenarios.tables.repairs.notes import Repair
from scenarios.tables.schema import Source

# Text, a number or a date. An empty cell is "".
Cell = Any
Row = Sequence[Cell]

# The header is sought, and the separator judged, in this many rows: more than any title block.
HEAD_ROWS = 100
_ZIP, _PARQUET = b"PK\x03\x04", b"PAR1"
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
# "Strict Open XML" differs from the usual kind, for a table, only in these names, which openpyxl lacks.
_STRICT_NAMES = {
    b"purl.oclc.org/ooxml/spreadsheetml/main": b"schemas.openxmlformats.org/spreadsheetml/2006/main",
    b"purl.oclc.org/ooxml/officeDocument/": b"schemas.openxmlformats.org/officeDocument/2006/",
}
_TO_BE_CALCULATED = re.compile(rb"fullCalcOnLoad=\"(?:1|true)\"")
# Workbooks from older Macs count their days from 1904, which is this many days later.
_DAYS_TO_1904 = 1462


class Grid(NamedTuple):
    name: str
    rows: Sequence[Row]
    separator: str | None = None
    first_row: int = 1
    serial_shift: int = 0
    """The days to add to a date that a workbook holds as a plain number."""
    hidden_rows: Sequence[int] = ()


def file_grids(source: Source, notes: list[Repair]) -> list[Grid]:
    """The content decides the format, not the name."""
    content = read_bytes(Path(source.file))
    if content.startswith(_ZIP):
        return list(workbook_grids(content, source.file, source.sheet))
    if content.startswith(_PARQUET):
        return [parquet_grid(content, source.file)]
    return [text_grid(content, source, notes)]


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


def workbook_grids(content: bytes, file: str, title: str | None) -> Iterator[Grid]:
    """The sheet called `title`, or every visible sheet."""
    import openpyxl  # Slow to import, and most studies read no workbook.

    try:
        plain = _plain(content, file)
        with warnings.catch_warnings(action="ignore"):  # They concern styles, which are not read.
            # Read-only mode is quicker, but tells nothing of hidden rows or merged cells.
            book = openpyxl.load_workbook(io.BytesIO(plain), data_only=True)
            sources = openpyxl.load_workbook(io.BytesIO(plain))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise.
        cause = f"it is damaged, or an archive that is not an xlsx workbook ({error})"
        raise InputError(file, cause, "Unpack it, or save the table again as xlsx or CSV.") from error
    if title is not None and title not in book.sheetnames:
        raise InputError(file, f'it has no sheet "{title}"', choices(title, book.sheetnames))
    for sheet in [book[title]] if title else (one for one in book.worksheets if one.sheet_state == "visible"):
        _show_formulas(sheet, sources[sheet.title], uncalculated=bool(_TO_BE_CALCULATED.search(plain)))
        rows = _cells(sheet)
        hidden = [at for at, row in enumerate(rows, 1) if row and sheet.row_dimensions[at].hidden]
        shift = _DAYS_TO_1904 if book.epoch.year == 1904 else 0
        yield Grid(f'{file}, sheet "{sheet.title}"', rows, serial_shift=shift, hidden_rows=hidden)


def _plain(content: bytes, name: str) -> bytes:
    """The workbook uncompressed, and with the usual XML names."""
    archive, plain = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    refuse_oversize(name, sum(part.file_size for part in archive.infolist()))
    with zipfile.ZipFile(plain, "w") as copy:
        for part in dict.fromkeys(archive.namelist()):
            xml = archive.read(part)
            for strict, usual in _STRICT_NAMES.items():
                xml = xml.replace(strict, usual)
            copy.writestr(part, xml)
    return plain.getvalue()


def _show_formulas(sheet: Any, sources: Any, uncalculated: bool) -> None:
    """A formula that was never computed is no blank: its text is put in, and refused where it is needed."""
    formulas = [cell for cell in sources._cells.values() if cell.data_type == "f"]
    # A program that writes formulas without calculating them may store 0 as the result of each.
    no_results = uncalculated and not any(sheet[formula.coordinate].value for formula in formulas)
    for formula in formulas:
        if (cell := sheet[formula.coordinate]).data_type == "n" and (cell.value is None or no_results):
            cell.value = getattr(formula.value, "text", formula.value)  # An array formula is an object.


def _cells(sheet: Any) -> list[list[Any]]:
    """Each as far as its last value. `iter_rows` would fill all up to a stray cell in column 16,384."""
    cells = {at: _shown(cell) for at, cell in sheet._cells.items() if cell.value is not None}
    filled = {row for row, _ in cells}
    # A name or a date that is merged down a column holds for each row. A number would be counted twice.
    for left, top, right, bottom in (merged.bounds for merged in sheet.merged_cells.ranges):
        if left == right and not isinstance(label := cells.get((top, left), ""), int | float):
            cells |= {(row, left): label for row in filled.intersection(range(top, bottom + 1))}
    rows: list[list[Any]] = [[] for _ in range(max(filled, default=0))]
    for (row, column), value in sorted(cells.items()):
        rows[row - 1] += [*[""] * (column - 1 - len(rows[row - 1])), value]
    return rows


def _shown(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        return f"{value:0{len(cell.number_format)}d}"  # A code shown with leading zeros.
    return value.strip() if isinstance(value, str) else value
