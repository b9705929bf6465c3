"""The cells of an xlsx workbook, as its user sees them."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from scenarios.errors import InputError, choices
from scenarios.tables.formats.decoding import refuse_oversize
from scenarios.tables.formats.grid import Grid

# "Strict Open XML" differs from the usual kind, for a table, only in these names, which openpyxl lacks.
_STRICT_NAMES = {
    b"purl.oclc.org/ooxml/spreadsheetml/main": b"schemas.openxmlformats.org/spreadsheetml/2006/main",
    b"purl.oclc.org/ooxml/officeDocument/": b"schemas.openxmlformats.org/officeDocument/2006/",
}
_TO_BE_CALCULATED = re.compile(rb"fullCalcOnLoad=\"(?:1|true)\"")
# Workbooks from older Macs count their days from 1904, which is this many days later.
_DAYS_TO_1904 = 1462


def workbook_grids(content: bytes, file: str, title: str | None) -> Iterator[Grid]:
    """The sheet called `title`, or every visible sheet."""
    import openpyxl  # Slow to import, and most studies read no workbook.

    try:
        plain = _plain(content, file)
        with warnings.catch_warnings(action="ignore"):  # They concern styles, which are not read.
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
        rows = _rows(sheet)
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


def _rows(sheet: Any) -> list[list[Any]]:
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
