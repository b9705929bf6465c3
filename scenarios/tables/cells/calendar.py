"""Dates in any usual spelling, and weeks of the ISO or the US CDC. Day or month first is never guessed."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from datetime import date, datetime
from typing import Any

import numpy as np
from epiweeks import Week

from scenarios.tables.cells.text import as_text

SYSTEMS = ("iso", "cdc")
# A week that is not marked as one has two digits, unless it comes from a column of its own after " + ".
_CODE = re.compile(
    r"(?P<year>(19|20)\d\d)(?: \+ |[-_/ ]?(?=\D|\d\d))((?P<mark>w|kw|ew|se|wk|week)[- ]?)?(?P<week>\d\d?)"
)
# "Epidemiological week" and "semana epidemiológica" are the CDC's.
_CDC_MARKS = ("ew", "se")
# How the months' names begin in English, Portuguese, Spanish, Italian, French, German and Dutch.
_MONTHS = (
    "jan|ene|gen", "fe[bv]", "mar|mrt|mrz|maa", "a[pbv]r", "ma[yig]|mei", "jun|giu|juin",
    "jul|lug|juil", "aug|ago|aou", "se[pt]", "o[ckt]t|out", "nov", "de[cz]|dic",
)  # fmt: skip
_TIME = re.compile(r"(?:t|,? )\d{1,2}:\d\d.*$")
_YEAR_FIRST = re.compile(r"(\d{4}) ?[-+/.年년] ?(\d\d?) ?[-+/.月월] ?(\d\d?)[.日일]?|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)\.?")
# Spreadsheets count days from here. Five digits from 3 to 6 span 1982 to 2091.
_SERIAL = re.compile(r"([3-6]\d{4})(?:[.,]\d+)?")
_SERIAL_EPOCH = date(1899, 12, 30).toordinal()
_SAY_FORMAT = 'Write it like 2020-07-31, or set date_format = "%d/%m/%Y" (day first) or "%m/%d/%Y".'
_SAY_SYSTEM = 'Set week = "iso" for weeks from Monday to Sunday, or week = "cdc" for Sunday to Saturday.'


def is_week_format(date_format: str) -> bool:
    """Whether a `strptime` format names a week and no day in it."""
    return bool(re.search("%[UWV]", date_format) and not re.search("%[aAwudj]", date_format))


def week_code(text: str, date_format: str | None) -> re.Match[str] | None:
    """The text's `year` and `week`, if it is a code in this format or, with none, in a usual one."""
    if not date_format:
        return _CODE.fullmatch(text)
    pattern = re.sub("%[yg]", r"(?P<year>\\d{4})", re.escape(date_format.lower()), count=1)
    match = re.fullmatch(re.sub("%[uwv]", r"(?P<week>\\d\\d?)", pattern, count=1), text)
    return match if match and is_week_format(date_format) and "year" in match.groupdict() else None


def week_end(code: re.Match[str], system: str | None, date_format: str | None) -> date | None:
    """The week's last day, or None if its calendar is open. Raises ValueError for a week that never was."""
    year, week = int(code["year"]), int(code["week"])
    if system in SYSTEMS:
        return Week(year, week, system).enddate()
    if not date_format and code["mark"] in _CDC_MARKS:
        return Week(year, week, "cdc").enddate()
    if not date_format or "%V" in date_format:
        return Week(year, week, "iso").enddate() if date_format or code["mark"] else None
    # In some years %U and %W are a week off the calendars that agencies use, and either may be meant.
    field, last_weekday, system = ("%U", 6, "cdc") if "%U" in date_format else ("%W", 0, "iso")
    literal = datetime.strptime(f"{year} {week} {last_weekday}", f"%Y {field} %w").date()
    return literal if literal == Week(year, week, system).enddate() else None


class DateError(ValueError):
    """The cell at `index` is no date, or may be two."""

    def __init__(self, index: int, fault: str, remedy: str) -> None:
        self.index, self.fault, self.remedy = index, fault, remedy


def parse_dates(cells: Sequence[Any], date_format: str | None, week: str | None = None) -> np.ndarray:
    """The ordinals of cells that share one spelling. A week's code stands for its last day.

    `week` is the reading option, which may name the calendar of the codes.
    """
    day_first = date_format is not None or _is_day_first(cells)
    days = []
    for index, cell in enumerate(cells):
        if (day := _parse(cell, date_format, day_first, week)) is None:
            if is_week(cell, date_format) and week in SYSTEMS:
                raise DateError(index, f"is no week of the {str(week).upper()} calendar", "Correct it.")
            if is_week(cell, date_format):
                raise DateError(index, "is no date, and as a week it could be in two calendars", _SAY_SYSTEM)
            fault = f'is not a date in the format "{date_format}"' if date_format else "is not a date"
            remedy = "Write it like 2020-07-31, or give its date_format. Remove any row of units or totals."
            raise DateError(index, fault, remedy)
        days.append(day.toordinal())
    return np.array(days, dtype=np.int64)


def is_date(cell: Any, date_format: str | None, week: str | None) -> bool:
    return any(_parse(cell, date_format, day_first, week) for day_first in (True, False))


def is_week(cell: Any, date_format: str | None) -> bool:
    return not isinstance(cell, date) and bool(week_code(_bare(cell), date_format))


def is_serial(cell: Any) -> bool:
    return bool(_SERIAL.fullmatch(_bare(cell)))


def same_day(value: str, texts: Collection[str], date_format: str | None) -> list[str]:
    """If `value` is written like 2020-07-31 and `texts` are dates, those of them that are that day."""
    if not re.fullmatch(r"\d{4}-\d\d-\d\d", value):
        return []
    dates = sorted(text for text in texts if text)
    try:
        days = parse_dates(dates, date_format) == parse_dates([value], None)
    except DateError:
        return []
    return [text for text, same in zip(dates, days, strict=True) if same]


def _bare(cell: Any) -> str:
    return _TIME.sub("", as_text(cell).lower())


def _is_day_first(cells: Sequence[Any]) -> bool:
    """Tell from the numbers above 12 how dates such as 03/04/2020 are meant."""
    found = {index: match for index, cell in enumerate(cells) if (match := _YEAR_LAST.fullmatch(_bare(cell)))}
    if not found:
        return True
    indices = np.array(list(found))
    first, second, year = np.array([[int(part) for part in one.group(1, 3, 4)] for one in found.values()]).T
    if any(isinstance(cell, date) for cell in cells):
        # A spreadsheet set to the other order converts the days up to 12, swapped, and leaves the rest.
        fault = "is text among true dates, whose day and month a spreadsheet may have swapped"
        raise DateError(indices[0], fault, "Import the original file again with this column as text.")
    if year.max() < 100 and len(set(year)) > max(len(set(first)), len(set(second))):
        remedy = 'Give the format: date_format = "%y-%m-%d".'
        raise DateError(indices[0], "may begin or end with its year", remedy)
    day_first, month_first = first > 12, second > 12
    if day_first.any() and month_first.any():
        odd = day_first if day_first.sum() < month_first.sum() else month_first
        fault = "does not have its day and month in the order of the other dates"
        raise DateError(indices[odd.argmax()], fault, "Write all dates one way, best like 2020-07-31.")
    dotted = all(match[2] == "." for match in found.values())  # No country writes month.day.year.
    if not (day_first.any() or month_first.any() or dotted) and (unlike := first != second).any():
        raise DateError(indices[unlike.argmax()], "may have the day or the month first", _SAY_FORMAT)
    return not month_first.any()


def _parse(cell: Any, date_format: str | None, day_first: bool, week: str | None) -> date | None:
    if isinstance(cell, date):
        return cell
    text = _bare(cell)
    try:
        if code := week_code(text, date_format):
            return week_end(code, week, date_format)
        if date_format and is_week_format(date_format):
            return None
        if date_format:
            return datetime.strptime(as_text(cell) if "%M" in date_format else text, date_format)
        if match := _YEAR_FIRST.fullmatch(text):
            return date(*(int(part) for part in match.groups() if part))
        if match := _YEAR_LAST.fullmatch(text):
            day, month = match.group(1, 3) if day_first else match.group(3, 1)
            return date(_year(match[4]), int(month), int(day))
        if match := _SERIAL.fullmatch(text):
            return date.fromordinal(_SERIAL_EPOCH + int(match[1]))
        return _with_month_name(text)
    except (ValueError, re.error):  # strptime raises the second for a format that repeats a field.
        return None


def _with_month_name(text: str) -> date | None:
    """31 Jan 2024, January 31st, 2024, 31-jan-24, 2024-Jan-31, "martes, 31 de enero de 2024"."""
    words = re.findall("[a-z]+", unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode())
    months = [number for word in words for number, name in enumerate(_MONTHS, 1) if re.match(name, word)]
    numbers = re.findall(r"\d+", text)
    if not months or len(numbers) != 2:
        return None
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    # The last such word, since a weekday comes first and may begin like a month.
    return date(_year(year), months[-1], int(day)) if len(year) in (2, 4) and len(day) <= 2 else None


def _year(digits: str) -> int:
    return int(digits) + (2000 if len(digits) == 2 else 0)
