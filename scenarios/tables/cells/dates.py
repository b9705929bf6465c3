"""A column of dates, in which a database may have written local midnight in universal time (UTC)."""

import re

import numpy as np
import pandas as pd

from scenarios.tables.cells.calendar import DateError, is_date, is_serial, parse_dates
from scenarios.tables.formats.sheet import Sheet

_TIME = re.compile(r"[T ](\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(.*)", re.IGNORECASE)
_UTC = re.compile(r"Z|(UTC|GMT)|(UTC|GMT)?[+-]00(:?00)?", re.IGNORECASE)
# From 10:00 to 12:00 UTC it is midnight on both sides of the date line, and 12:00 often stands for a day.
_FIRST_OPEN_HOUR, _NOON = 10, 12
# New Zealand's midnights. No zone on the other side of the date line changes its clocks between these hours.
_NEW_ZEALAND = {11, 12}
# With no zone written, only a change of clocks this late shows midnights: nobody publishes at such hours.
_LATE_PAIRS = ({22, 23}, {23, 24})


def date_columns(sheet: Sheet) -> list[int]:
    """The columns that begin with a date. A plain number is far more often a count or a code."""
    firsts = {at: cells[0] for at, cells in sheet.cells.items() if not is_serial(cells[0])}
    return [at for at, cell in firsts.items() if is_date(cell, sheet.source.date_format, None)]


def read_dates(sheet: Sheet, position: int) -> np.ndarray:
    """The dates as ordinals (`date.toordinal`). A time of day is ignored, unless all are local midnights."""
    codes, cells = sheet.distinct(position)
    try:
        days = parse_dates(cells, sheet.source.date_format, sheet.source.week)
    except DateError as error:
        raise sheet.cell_error(codes == error.index, position, error.fault, error.remedy) from None
    days += sheet.serial_shift * np.array([is_serial(cell) for cell in cells], dtype=int)
    return days[codes] + (0 if sheet.source.trust else _local_midnights(sheet, position))


def _local_midnights(sheet: Sheet, position: int) -> np.ndarray | int:
    """For each row, 1 if its time is the local midnight that begins the next day, and else 0."""
    codes, cells = sheet.distinct(position)
    times = [_TIME.search(str(cell).strip()) for cell in cells]
    zones = [time[4] for time in times if time]
    in_utc = all(map(_UTC.fullmatch, zones))
    if not zones or (any(zones) and not in_utc):
        return 0
    hours = pd.Series(np.array([_hour(time) if time else np.nan for time in times])[codes])
    region = sheet.find("region")
    by_region = hours.groupby(0 * codes if region is None else sheet.distinct(region)[0])
    spread = (by_region.max() - by_region.min()).max()
    # Every zone is a whole number of quarter hours from UTC, and a change of clocks moves it by an hour.
    if (hours * 4 % 1 > 0).any() or by_region.nunique().max() > 2 or spread > 1:
        return 0
    seen = set(hours.dropna())
    clock = " or ".join(f"{int(hour) % 24:02}:{round(hour % 1 * 60):02}" for hour in sorted(seen))
    found = f"every date has the time {clock}{' UTC' * in_utc}"
    east = hours > (_FIRST_OPEN_HOUR if seen >= _NEW_ZEALAND else _NOON)
    if (early := (east & (hours < 24)).to_numpy()).any() and (in_utc or seen in _LATE_PAIRS):
        action = "which is read as local midnight, so that a time late in a day begins the next"
        remedy = "To keep the days as written, set trust = true for this file, or remove the times"
        sheet.note("assumed", f"{found}, {action}. {remedy}")
        return early
    if hours.between(*((_FIRST_OPEN_HOUR, _NOON) if in_utc else (22, 23))).any():
        action = "which may be the local midnight that begins the next day. The days are read as written"
        sheet.note("doubtful", f"{found}, {action}; to settle it, write the local dates without times")
    return 0


def _hour(time: re.Match[str]) -> float:
    """From just over 0 to 24, so that midnight lies beside 23:00."""
    return (int(time[1]) + int(time[2]) / 60 + float((time[3] or "0").replace(",", ".")) / 3600) or 24.0
