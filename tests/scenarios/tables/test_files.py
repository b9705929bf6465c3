"""Encodings, damaged files, workbooks, numbers and dates."""

import datetime as dt
import io
import re
import zipfile

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal
from openpyxl.worksheet.formula import ArrayFormula

from plant.errors import InputError
from scenarios.tables import Data, decode_text, load_tables
from scenarios.tables.limits import MAX_FILE_BYTES, MAX_REGIONS

HEADER = "region,population,icu_beds\n"


def workbook(change=lambda book: None):
    book = openpyxl.Workbook()
    for row in (["region", "population", "icu_beds"], [1001, 5000, 5], ["South", 7000, 7]):
        book.active.append(row)
    change(book)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def edited(content, old, new):
    """The workbook with a piece of its XML replaced, as another program would have written it."""
    archive, saved = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    assert any(old in archive.read(name) for name in archive.namelist())
    with zipfile.ZipFile(saved, "w") as copy:
        for name in archive.namelist():
            copy.writestr(name, archive.read(name).replace(old, new))
    return saved.getvalue()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_decode_text(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes('hub = "Ribeirão"\r\ndays = 3\r'.encode(encoding))
    assert decode_text(tmp_path / "a.toml") == 'hub = "Ribeirão"\ndays = 3\n'


@pytest.mark.parametrize(
    ("name", "encoding"), [("Москва", "cp1251"), ("東京都", "shift_jis"), ("Łódź", "cp1250")]
)
def test_other_code_pages_must_be_named(load, refusal, name, encoding):
    content = f"{HEADER}{name},5000,5\n".encode(encoding)
    assert "encoding = " in refusal(content)
    assert list(load((content, {"encoding": encoding})).regions.index) == [name]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        (HEADER, "no rows under its header"),
        (f"{HEADER}São,9,1\n".encode() + b"Par\xe1,9,1\n", "line 3: this line is not in the file's encoding"),
        (f"{HEADER}A,9,1\nB,1,500,3\n", "row 3: it has 4 cells"),
        (f"{HEADER}A,9,1\nB,15", "row 3: it has 2 cells"),
        (f'{HEADER}"A,9,1\nB,9,1\n', "line 2: a quotation mark"),
        (f"{HEADER}A,9,1\nB,,\n", 'row 3, column "population": an empty cell'),
        (f"{HEADER}A,about 9,1\n", '"about 9" is not a number'),
        (f"{HEADER}A,inf,1\n", '"inf" is not a number'),
        (f"{HEADER}A,1e30,1\n", "too large"),
        (f"{HEADER}A,90²,1\n", "is not a number"),
        (f"{HEADER}A,9,-1\n", '"-1" is negative'),
        (f"{HEADER}A,9,10\n", "more than its population"),
        (f"{HEADER}A,0,0\n", "nobody lives there"),
        (f"{HEADER}\x1b[31mA,9,1\n", r"'\x1b[31mA' has a control character"),
        ("region;population;icu_beds\nA;12.500;1\n", 'decimal = ","'),
        ("region;population;icu_beds\nA;900;1,5\nB;900;2.5\n", "not written like the other numbers"),
        ("region,populaton,icu_beds\nA,9,1\n", 'columns = { population = "populaton" }'),
        ("region,population,population,icu_beds\nA,9,8,1\n", "columns 2 and 3 are both called"),
        ("<!DOCTYPE html><html>", "it is a web page"),
        (b"\xd0\xcf\x11\xe0\0\0", "old or password-protected"),
        (workbook()[:900], "damaged"),
        (workbook(lambda book: book.active.cell(2, 3, "=2+3")), "formulas are computed"),
        (workbook(lambda book: book.copy_worksheet(book.active)), 'sheet = "…"'),
        ((workbook(), {"sheet": "Shet"}), 'Did you mean "Sheet"?'),
        ((HEADER, {"encoding": "western"}), "is not an encoding"),
        (HEADER + "".join(f"r{n},9,1\n" for n in range(MAX_REGIONS + 1)), "5,001 regions"),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "",
)
def test_refusals_name_the_file_and_the_cause(refusal, content, message):
    said = refusal(content)
    assert "regions.csv" in said
    assert message in said


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "regions.csv").touch()
    with pytest.raises(InputError, match=r'no such file\. Did you mean "regions\.csv"'):
        load_tables(Data(regions=tmp_path / "region.csv"), None)


def test_an_oversize_file_is_refused_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="the limit is 400 MB"):
        load_tables(Data(regions=tmp_path / "big.csv"), None)


def test_a_code_keeps_the_zeros_that_its_workbook_shows(load):
    content = workbook(lambda book: setattr(book.active["A2"], "number_format", "00000"))
    assert list(load(content).regions.index) == ["01001", "South"]


@pytest.mark.parametrize(
    "cell", ["1 234 567", "1\u202f234\u202f567", "1'234'567", "12,34,567", "1.234567E+6"]
)
def test_spellings_of_a_number(load, cell):
    assert load(f"region;population;icu_beds\nA;{cell};1\n").regions["population"].item() == 1_234_567


def test_one_column_settles_the_decimal_mark_of_another(load):
    regions = load("region;population;icu_beds;latitude;commuting_share\nA;12.500;1;-23,5;12 %\n").regions
    assert_array_equal(regions[["population", "latitude", "commuting_share"]], [[12500, -23.5, 0.12]])


@pytest.mark.parametrize(
    "cell",
    [
        "44043",
        "31 de julho de 2020",
        "31 lug 2020",
        "31 juil. 2020",
        "Friday July 31st 2020",
        "2020年7月31日",
    ],
)
def test_spellings_of_a_date(load, cell):
    history = load(history=f"date;region;new_cases\n{cell};North;1\n{cell};South;\n").history
    assert history.first == dt.date(2020, 7, 31)
    assert_array_equal(history["new_cases"], [[1, np.nan]])


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (
            ["03/04/2020", "04/04/2020"],
            'row 2, column "date": "03/04/2020" may have the day or the month first',
        ),
        (
            ["13/04/2020", "14/04/2020", "04/15/2020"],
            '"04/15/2020" does not have its day and month in the order',
        ),
        (["20-04-01", "20-04-02"], "may begin or end with its year"),
        (["2020-02-28", "2020-02-30"], 'row 4, column "date": "2020-02-30" is not a date'),
        (["2020-02-28", "0202-02-27"], "over the limit of 7,305 days"),
    ],
)
def test_doubtful_dates_are_refused(refusal, dates, message):
    rows = "".join(f"{day},North,1\n{day},South,1\n" for day in dates)
    assert message in refusal(history=f"date,region,new_cases\n{rows}")


def test_date_format_settles_the_order(load):
    text = "date,region,new_cases\n03/04/2020,North,1\n03/04/2020,South,1\n"
    assert load(history=(text, {"date_format": "%m/%d/%Y"})).history.first == dt.date(2020, 3, 4)


def test_formulas_that_were_never_calculated(load, refusal):
    content = workbook(lambda book: book.active.cell(2, 3, "=2+3"))
    empty = re.search(
        rb"<v ?/>|<v></v>", zipfile.ZipFile(io.BytesIO(content)).read("xl/worksheets/sheet1.xml")
    )[0]
    assert "formulas are computed" in refusal(edited(content, empty, b"<v>0</v>"))
    assert load(edited(content, empty, b"<v>5</v>")).regions["icu_beds"].tolist() == [5, 7]
    calculated = edited(edited(content, empty, b"<v>0</v>"), b'fullCalcOnLoad="1"', b"")
    assert load(calculated).regions["icu_beds"].tolist() == [0, 7]
    array = workbook(lambda book: book.active.cell(2, 3, ArrayFormula("C2", "=SUM(2,3)")))
    assert "formulas are computed" in refusal(array)


def test_merged_names_hidden_rows_and_formatted_empty_cells(load):
    def change(book):
        book.active["D1"], book.active["D2"] = "group", "coast"
        book.active.merge_cells("D2:D3")
        book.active.row_dimensions[3].hidden = True
        book.active["XFD1"].number_format = "0.0"

    tables = load(workbook(change))
    assert tables.regions["group"].tolist() == ["coast", "coast"]
    assert [note.action for note in tables.notes] == ["hidden rows are read like the others: 3"]


def test_a_strict_workbook(load):
    usual, strict = (
        b"schemas.openxmlformats.org/spreadsheetml/2006/main",
        b"purl.oclc.org/ooxml/spreadsheetml/main",
    )
    assert load(edited(workbook(), usual, strict)).regions["population"].tolist() == [5000, 7000]


def test_serial_dates_that_count_from_1904(load):
    def change(book):
        book.epoch = dt.datetime(1904, 1, 1)
        sheet = book.create_sheet("Cases")
        serial = (dt.date(2021, 2, 3) - dt.date(1904, 1, 1)).days
        for row in (["date", "region", "new_cases"], [serial, "North", 1], [serial, "South", 2]):
            sheet.append(row)

    assert load(history=workbook(change)).history.first == dt.date(2021, 2, 3)
