"""One history file, long or wide, daily or weekly, as entries keyed by day and region."""

import re
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from plant.errors import InputError
from plant.signals import CASES
from scenarios.tables.cells.calendar import SYSTEMS, is_week
from scenarios.tables.cells.dates import read_dates
from scenarios.tables.cells.names import DROPPED, Names
from scenarios.tables.cells.numbers import read_numbers
from scenarios.tables.cells.text import header_key
from scenarios.tables.entries import parts_of
from scenarios.tables.formats.layout import Input, open_sheet
from scenarios.tables.formats.region_column import with_region_column
from scenarios.tables.formats.sheet import Sheet
from scenarios.tables.history.periods import PERIOD, periods_of, unfinished, unrolled
from scenarios.tables.history.revisions import publication_column
from scenarios.tables.history.series import COLUMNS, COUNTS, SIGNAL_COLUMNS, TOTALS
from scenarios.tables.history.shapes import FIELDS, Wide, counted_cases, distinct_cases
from scenarios.tables.history.vintages import AS_OF
from scenarios.tables.repairs.notes import Repair
from scenarios.tables.schema import TRUST, Source
from scenarios.tables.total_parts import without_total_parts

_HEADERS = (*FIELDS, *COLUMNS, PERIOD, AS_OF)
_NO_CASES = (
    f"Any of {', '.join(SIGNAL_COLUMNS[1:])} will do in its place. "
    'If each region has a column, write new_cases = "{region}" there, '
    'and if each day has one, "{date}". If each row is one case, set line_list = true.'
)
# Totals take corrections that daily counts do not, so the two may differ by this share, or by this few.
_CORRECTIONS, _FEW = 0.1, 20
# A first or last date this many days from the next one has a wrong year, wherever its row stands.
_WRONG_YEAR = 300
# A file is in order of date if this share of each series' steps go one way.
_IN_ORDER = 0.8


def read_file(
    given: Input, names: Names, until: date, notes: list[Repair]
) -> tuple[Sheet, dict[str, pd.DataFrame]]:
    """The sheet, and each column's entries with `key = day * regions + region`.

    An entry says too how many `days` it covers, whether it is the `latest` of its revisions, and if the file
    has those, when it was `published`. A week is dated by its last day. Of the rows that are dated or were
    published after `until`, only the dates are looked at.
    """
    wide = Wide(given if isinstance(given, Source) else Source(file=""), names)
    sheet = open_sheet(given, "history", _HEADERS, notes, wide.accepts)
    if wide.field != "region":
        sheet = with_region_column(sheet, [*_HEADERS, *filter(wide.accepts, sheet.headers)], names)
    sheet = wide.melted(sheet)
    positions = _positions(sheet)
    if not positions and sheet.find("date") is None:
        raise sheet.missing(CASES.column, _NO_CASES)
    days, week = _days(sheet)
    complete = int(days.max()) - (sheet.source.incomplete_days or 0)
    if (newest := date.fromordinal(days.max())) > until:
        notes.append(Repair("later", sheet.name, f"the rows after {until} are not read", newest))
    rows = pd.DataFrame({"day": days, "row": sheet.rows, "file": sheet.name, "latest": True})
    sheet, rows = _only(sheet, rows, (days <= until.toordinal()) & ~unfinished(sheet, days, week))
    if rows.empty:
        return sheet, {}

    count, cases = positions.get(CASES.column), None
    if count is not None or not positions or sheet.source.line_list:
        cases = distinct_cases(sheet, _keys(sheet), count)
    if cases is not None:
        sheet, rows = _only(sheet, rows, cases)
    elif not positions:
        raise sheet.missing(CASES.column, _NO_CASES)
    else:
        sheet, rows = _published(sheet, rows, next(iter(positions.values())), until)
    has_counts = cases is None and not positions.keys().isdisjoint(COUNTS)
    rows[PERIOD] = periods_of(sheet, rows["day"].to_numpy(), week, has_counts)
    sheet, rows = _keyed(sheet, rows, names, in_order=cases is None)
    if rows.empty:
        return sheet, {}

    if cases is None:
        entries = _entries(sheet, rows, positions)
    else:
        if unread := [column for column in positions if column != CASES.column]:
            sheet.note("unused", f"only cases are counted from a line list, and not {', '.join(unread)}")
        entries = {CASES.column: counted_cases(rows, len(names)).assign(latest=True, days=rows[PERIOD].max())}
    for column, found in entries.items():
        is_count = column in COUNTS or column in TOTALS
        # A whole week is too much to leave out for being new, so `repair` raises it instead.
        is_daily_count = is_count & ~(found[PERIOD] > 1)
        found["may_be_incomplete"] = is_daily_count & (sheet.source.incomplete_days is None)
        found[PERIOD] = found[PERIOD] if column in COUNTS else np.nan
        if is_count and (late := found["key"] // len(names) > complete).any():
            found.loc[late, "value"] = np.nan
            action = f"the counts after {date.fromordinal(complete)} are left out as incomplete"
            sheet.note("incomplete", action)
    return sheet, entries


def _only(sheet: Sheet, rows: pd.DataFrame, keep: np.ndarray) -> tuple[Sheet, pd.DataFrame]:
    """`rows` holds what has been read from each row of the sheet so far."""
    return sheet.only(keep), rows[keep].reset_index(drop=True)


def _keys(sheet: Sheet) -> list[int]:
    """The columns that tell the rows of a history apart. The date is the first."""
    region = [] if (position := sheet.find("region")) is None else [position]
    return [sheet.require("date"), *region, *map(sheet.position, sheet.source.sum_over or ())]


def _positions(sheet: Sheet) -> dict[str, int]:
    """The columns to read. Totals come before daily counts, since they also tell what a gap held."""
    positions = {column: at for column in COLUMNS if (at := sheet.find(column)) is not None}
    for total, series in TOTALS.items():
        if (daily := series.column) in positions and total in positions:
            asked = (sheet.source.columns or {}).keys() & {daily, total}
            read, unread = (daily, total) if asked == {daily} else (total, daily)
            sheet.note("unused", f"{read} is read, and {unread} is not")
            del positions[unread]
    return positions


def _days(sheet: Sheet) -> tuple[np.ndarray, str | None]:
    """The ordinals, moved to the end of their week if they start one, and how weeks are dated, if at all."""
    week: str | None = sheet.source.week
    if (position := sheet.find("date")) is None:
        raise sheet.missing("date", 'Join two columns with date = "year + week", and set `week`.')
    days = read_dates(sheet, position)
    said = re.match("week(end|start|beginning|commencing)", header_key(sheet.headers[position]))
    if is_week(sheet.cells[position][0], sheet.source.date_format):
        week = "ending"
    elif week in SYSTEMS:
        cause = f'week = "{week}" is for codes such as 202103, and it has dates'
        raise InputError(sheet.name, cause, 'Set week = "starting" or week = "ending".')
    elif week is None and said:
        week = "ending" if said[1] == "end" else "starting"
    return days + (6 if week == "starting" else 0), week


def _published(sheet: Sheet, rows: pd.DataFrame, values: int, until: date) -> tuple[Sheet, pd.DataFrame]:
    """The rows that were published by `until`, with that date, if a column has it."""
    if (position := publication_column(sheet, _keys(sheet), values, until)) is None:
        return sheet, rows
    header, published = sheet.headers[position], read_dates(sheet, position)
    if (first := date.fromordinal(published.min())) > until:
        sheet.note("unpublished", f'by "{header}", it was first published on {first}, after {until}')
    else:
        up_to = f" up to {until}" * (until < date.max)
        sheet.note("revised", f'of the revisions of each day, the latest by "{header}"{up_to} is read')
    parts = [part for part in sheet.source.sum_over or () if sheet.position(part) != position]
    sheet = replace(sheet, source=sheet.source.model_copy(update={"sum_over": parts}))
    return _only(sheet, rows.assign(published=published), published <= until.toordinal())


def _keyed(sheet: Sheet, rows: pd.DataFrame, names: Names, in_order: bool) -> tuple[Sheet, pd.DataFrame]:
    """The rows of the study's regions, each with its `key` and `part`. A line list's are not `in_order`."""
    named = [sheet.require("region")] if len(names) > 1 or sheet.find("region") is not None else []
    rows["region"] = names.match(sheet, named[0]) if named else 0
    sheet, rows = _only(sheet, rows, (rows["region"] != DROPPED).to_numpy())
    rows = rows.assign(key=rows["day"] * len(names) + rows["region"], part=parts_of(sheet, named))
    if "published" in rows:
        rows["latest"] = rows["published"] == rows.groupby(["key", "part"])["published"].transform("max")
    if not sheet.source.trust:
        newest, latest = _only(sheet, rows, rows["latest"].to_numpy())
        series = latest["part" if in_order else "row"].to_numpy()
        refuse_stray_dates(newest, sheet.require("date"), latest["day"].to_numpy(), series)
    return sheet, rows


def _entries(sheet: Sheet, rows: pd.DataFrame, positions: dict[str, int]) -> dict[str, pd.DataFrame]:
    numbers, latest = read_numbers(sheet, positions.values()), rows["latest"].to_numpy()
    keys = [at for at in map(sheet.find, FIELDS) if at is not None]
    values = np.array(list(numbers.values()))
    # A total among the parts shows in the latest rows, and is left out with all its revisions.
    is_part = latest.copy()
    is_part[latest] = without_total_parts(sheet.only(latest), keys, values[:, latest])
    keep = pd.Series(is_part).groupby([rows["key"], rows["part"]]).transform("any").to_numpy()
    entries = {column: rows.assign(value=numbers[at])[keep] for column, at in positions.items()}
    entries |= {one: unrolled(entries[one], sheet, positions[one]) for one in entries.keys() & COUNTS.keys()}
    for total in entries.keys() & (TOTALS.keys() - (sheet.source.columns or {}).keys()):
        _compare_with_daily(sheet.only(is_part), entries[total][latest[keep]], total)
    return entries


def _compare_with_daily(sheet: Sheet, totals: pd.DataFrame, total: str) -> None:
    """Where running totals are read, say so if the daily counts beside them tell another story."""
    if (position := sheet.find(daily := TOTALS[total].column)) is None:
        return
    try:
        both = totals.assign(daily=read_numbers(replace(sheet, notes=[]), [position])[position])
    except InputError:
        return  # A column that is not used need not be readable.
    both = both.drop_duplicates(["key", "part"]).sort_values("key")
    both = both.assign(rise=both.groupby("part")["value"].diff()).dropna(subset=["rise", "daily"])
    rise, added = both["rise"].sum(), both["daily"].sum()
    if abs(rise - added) > max(_CORRECTIONS * max(rise, added), _FEW):
        action = f"{total} rises by {rise:,.0f} while {daily} adds up to {added:,.0f}. {total} is used"
        sheet.note("doubtful", f'{action}; to use the other, set columns = {{ {daily} = "{daily}" }}')


def refuse_stray_dates(sheet: Sheet, position: int, days: np.ndarray, series: np.ndarray) -> None:
    """`series` is the same for the rows of one region and part."""
    distinct = np.unique(days)
    if len(distinct) < 4:
        return
    gaps = np.diff(distinct)
    by_series = pd.Series(days).groupby(series)
    previous, following = by_series.shift(1).to_numpy(), by_series.shift(-1).to_numpy()
    steps = (days - previous)[~np.isnan(previous)]
    misplaced = np.zeros(len(days), dtype=bool)
    for direction in (1, -1):
        if steps.size and (direction * steps > 0).mean() >= _IN_ORDER:
            misplaced = (direction * (days - previous) < 0) | (direction * (following - days) < 0)
    # Where the rows of one signal follow those of another, the dates start again, and each block's ends are
    # in step with the rows beside them.
    for near, far in ((previous, by_series.shift(2)), (following, by_series.shift(-2))):
        misplaced &= ~((days - near == near - far.to_numpy()) & (days != near))
    for day, nearest in (distinct[:2], distinct[:-3:-1]):
        gap, usual = abs(day - nearest), np.median(gaps)
        stray = (days == day) & (gap > usual) & (misplaced | (gap > _WRONG_YEAR + usual))
        fault = (
            f"is {gap:,} days from the nearest other date, {date.fromordinal(nearest)}, and looks mistyped"
        )
        sheet.refuse(stray, position, fault, f"Correct the date, or remove the row. {TRUST}")
