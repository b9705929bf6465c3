"""A column of dates."""

import numpy as np

from scenarios.tables.cells.calendar import DateError, is_date, is_serial, parse_dates
from scenarios.tables.cells.midnights import days_to_add
from scenarios.tables.formats.sheet import Sheet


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
    if sheet.serial_shift:
        days += sheet.serial_shift * np.array([is_serial(cell) for cell in cells], dtype=int)
    region = sheet.find("region")
    zones = np.zeros_like(codes) if region is None else sheet.distinct(region)[0]
    return days[codes] + days_to_add(sheet, cells, codes, zones)
