"""Year-week codes, such as 2021-W03 or 202103, in the ISO calendar and in that of the US CDC."""

import re
from datetime import date, datetime

from epiweeks import Week

SYSTEMS = ("iso", "cdc")
# A week that is not marked as one has two digits, unless it comes from a column of its own after " + ".
_CODE = re.compile(
    r"(?P<year>(19|20)\d\d)(?: \+ |[-_/ ]?(?=\D|\d\d))((?P<mark>w|kw|ew|se|wk|week)[- ]?)?(?P<week>\d\d?)"
)
# "Epidemiological week" and "semana epidemiológica" are the CDC's.
_CDC_MARKS = ("ew", "se")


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
