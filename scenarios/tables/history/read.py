"""The history table: files joined onto one daily calendar, and a region's parts, which come and go."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from plant.errors import InputError, quoted
from plant.signals import WEEK
from scenarios.tables.cells.names import Names
from scenarios.tables.entries import added_up, day_span, joined, on_day, refuse, without_repeats
from scenarios.tables.formats.layout import Input
from scenarios.tables.formats.sheet import Sheet
from scenarios.tables.history.daily import LONG_STEP, History
from scenarios.tables.history.meaning import as_meant
from scenarios.tables.history.one_file import read_file
from scenarios.tables.history.people import check_so_far, check_values, in_people
from scenarios.tables.history.periods import PERIOD, refuse_overlaps, refuse_unlike_parts
from scenarios.tables.history.revisions import every_revision, vintages_of
from scenarios.tables.history.series import COLUMNS, COUNTS, SIGNAL_COLUMNS, SURVEY, TOTALS
from scenarios.tables.repairs.counts import OUTAGE_COUNT
from scenarios.tables.repairs.notes import Repair, counted

FIRST_DAYS = 105  # In an outbreak's first months, a region with no row may have had nothing to report.
# The other parts have taken one in if they gain over half its size at once, and this many times their
# usual move from one report to the next.
USUAL_MOVES = 3
# A part that had this many in each of its last three weeks has none by chance less than once in 100 times.
TELLING_COUNT = 5


def read_history(
    inputs: Sequence[Input], names: Names, population: np.ndarray, until: date | None, notes: list[Repair]
) -> History:
    """The history as published, from its first row to `until`, or to its last row."""
    files, revisions = defaultdict(list), defaultdict(list)
    doubted: dict[str, str] = {}  # The file of each column that is not taken on trust.
    for given in inputs:
        sheet, read = read_file(given, names, until or date.max, notes)
        for column, entries in read.items():
            if not sheet.source.trust:
                doubted.setdefault(column, sheet.name)
            describe = on_day(f"{column} of", names.regions)
            entries = in_people(entries, column, sheet, population)
            latest = without_repeats(entries[entries["latest"]], sheet, describe)
            refuse_unlike_parts(latest, sheet, describe)
            sums = region_sums(latest, column, sheet, names.regions)
            if (
                sheet.source.missing_rows
                and COLUMNS[column].kind in ("count", "census")
                and column not in TOTALS
            ):
                sums = with_zeros(sums, len(names), sheet)
            files[column].append((sheet.name, sums))
            if "published" in entries:
                revisions[column].append(every_revision(entries, sums))
    place, up_to = sheet.name if len(inputs) == 1 else "data.history", f" up to {until}" if until else ""
    if not files:
        unpublished = [note.action for note in notes if note.kind == "unpublished"]
        cause = unpublished[0] if unpublished else f"no row is dated {until} or earlier"
        raise InputError(place, cause, "Choose a later date, or check the dates.")
    if not (signals := [column for column in SIGNAL_COLUMNS if column in files]):
        remedy = f'Say which column has one of {", ".join(SIGNAL_COLUMNS)}: columns = {{ admissions = "…" }}.'
        raise InputError(place, f"there are no cases, admissions, patients or deaths{up_to}", remedy)
    for total, series in TOTALS.items():
        if (daily := series.column) in files and total in files:
            cause = f"{files[daily][0][0]} has {daily} and {files[total][0][0]} has {total}"
            raise InputError(place, cause, "Give them one way in all the files.")

    columns = {column: joined(files[column], on_day(f"{column} of", names.regions)) for column in files}
    every = pd.concat(found[["file", "row", PERIOD]] for found in columns.values()).reset_index()
    first, newest = day_span(every, len(names), until)
    if newest - first >= FIRST_DAYS:
        with_signal = np.concatenate([columns[column].index.to_numpy() % len(names) for column in signals])
        remedy = f'Add the rows{up_to}, set missing_rows = "zero" for this file if there was nothing to count'
        names.require_all(with_signal, files[signals[0]][0][0], f"row of {' or '.join(signals)}", remedy)
    _check_surveys(columns, names)
    # The first count belongs to the days before its date too.
    first = int(np.fmin(first, (every["key"] // len(names) - every[PERIOD] + 1).min()))
    last = until.toordinal() if until else newest

    def on_calendar(found: pd.Series) -> np.ndarray:
        keys = range(first * len(names), (last + 1) * len(names))
        return found.reindex(keys).to_numpy(float, copy=True).reshape(-1, len(names))

    arrays, spans = {}, {}
    for column, found in columns.items():
        check_values(found, column, names, population)
        if COLUMNS[column].kind != "sample":
            notes += _absent_regions(found, column, names, up_to, column in doubted)
        arrays[column] = on_calendar(found["value"])
        if found[PERIOD].notna().any():
            refuse_overlaps(found, len(names), on_day(f"{column} of", names.regions))
            spans[column] = on_calendar(found[PERIOD])
    vintages = {column: vintages_of(revised, len(names)) for column, revised in revisions.items()}
    history = History(date.fromordinal(first), names.regions, arrays, {}, population, spans, vintages)
    for column, revised in vintages.items():
        if (late := revised.day[revised.incomplete()]).size:
            action = f"the counts after {date.fromordinal(late.min() - 1)} are left out as incomplete"
            notes.append(Repair("incomplete", files[column][0][0], action))
    history = history.with_vintages(vintages)
    # If no signal is daily, the next report may not have been published yet.
    rhythm = min(filter(None, map(history.rhythm, signals)), default=0)
    if last > newest and not (rhythm >= LONG_STEP and last - newest < rhythm + WEEK):
        action = f"its last row is dated {date.fromordinal(newest)}; the days up to {until} are left blank"
        notes.append(Repair("gap", place, action))
    history = as_meant(history, doubted, notes)
    check_so_far(history, {column: columns[column] for column in doubted}, population)
    return history


def _check_surveys(columns: dict[str, pd.DataFrame], names: Names) -> None:
    people, positive = (columns.get(one.column) for one in SURVEY)
    if positive is not None:
        tested = np.nan if people is None else people["value"].reindex(positive.index)
        wrong = positive["value"].notna() & ~(positive["value"] <= tested)
        describe = on_day("survey_positive of", names.regions)
        remedy = "Give the number tested in survey_people, on the same row."
        refuse(positive, wrong, describe, "and fewer were tested, or none", remedy)


def _absent_regions(
    found: pd.DataFrame, column: str, names: Names, up_to: str, doubted: bool
) -> list[Repair]:
    """A note if some regions have no row for a column, or, unless it is trusted, only empty ones."""
    reports = found["value"].groupby(found.index % len(names)).count().reindex(range(len(names)))
    regions, file = np.array(names.regions), found["file"].iloc[0]
    if reports.isna().any():
        return [
            Repair("gap", file, f"there is no row of {column} for {quoted(regions[reports.isna()])}{up_to}")
        ]
    if not doubted or reports.all() or not reports.any():
        return []
    series = COLUMNS[column]
    assumed = f"no {series.words} are assumed" if series.kind == "running total" else "it is not read as 0"
    return [Repair("gap", file, f"{column} is empty for {quoted(regions[reports == 0])}; {assumed} there")]


def region_sums(entries: pd.DataFrame, column: str, sheet: Sheet, regions: tuple[str, ...]) -> pd.DataFrame:
    """As `added_up`. A part is due from its first row on, until another replaces it or takes it in.

    A census or a total that lacks a part is not known. Lists of counts commonly skip a day without any,
    so a count is unknown only if the part that it lacks has lately been too large for that.
    """
    sums, short, blank = added_up(entries, sheet), 0, 0
    if len(sums) == len(entries):
        return sums
    sums[PERIOD] = entries.dropna(subset="value").groupby("key")[PERIOD].max()
    reports, telling = (3, TELLING_COUNT) if (sums[PERIOD] > 1).any() else (2 * WEEK, OUTAGE_COUNT)
    for region, own in () if sheet.source.missing_rows else entries.groupby("region"):
        table, rows = (own.pivot(index="key", columns="part", values=name) for name in ("value", "row"))
        due, reported = rows.notna().cummax(), table.notna().any()
        ends, newest_start = table.notna()[::-1].idxmax()[reported], table.notna().idxmax().max()
        for end, parts in ends[ends < ends.max()].groupby(ends):
            day, row = date.fromordinal(end // len(regions)), rows.loc[end, parts.index[0]]
            cause = f'{column} of a part of "{regions[region]}" ends on {day}, in row {row:.0f}'
            if end < newest_start:
                due.loc[end + 1 :, parts.index] &= rows.loc[end + 1 :, parts.index].notna()
            elif not sheet.source.trust:
                ended, others = table[parts.index].sum(axis=1), table[ends.index[ends > end]]
                if _is_taken_in(ended.loc[:end], others, column in COUNTS, sheet, cause):
                    due.loc[end + 1 :, parts.index] = False
        lacking = due & rows.isna()
        missed = lacking & (table.ffill().rolling(reports).min() >= telling) if column in COUNTS else lacking
        blank += int(missed.any(axis=1).sum())
        short += int((lacking.any(axis=1) & ~missed.any(axis=1)).sum())
        sums.loc[table.index, "value"] = table.where(due & ~lacking | missed, 0).sum(axis=1, skipna=False)
    outcomes = ("summed", short, "the other parts are added up"), ("gap", blank, "the sum is left blank")
    for kind, days, outcome in outcomes:
        if days:
            sheet.note(kind, f"on {counted(days, 'region-day')} a part has no {column}; {outcome}")
    return sums


def with_zeros(sums: pd.DataFrame, regions: int, sheet: Sheet) -> pd.DataFrame:
    """With a 0 for each region and each day, or week, from the first row to the last that has none."""
    days, places = np.divmod(sums.index.to_numpy(), regions)
    step = WEEK if not (np.diff(np.unique(days)) % WEEK).any() else 1
    places = np.arange(regions) if sheet.source.region is None else np.unique(places)
    keys = np.add.outer(regions * np.arange(days.min(), days.max() + 1, step), places).ravel()
    absent = pd.Index(np.setdiff1d(keys, sums.index), name="key")
    return pd.concat([sums, sums.iloc[[0] * len(absent)].assign(value=0.0).set_axis(absent)]).sort_index()


def _is_taken_in(ended: pd.Series, others: pd.DataFrame, is_count: bool, sheet: Sheet, cause: str) -> bool:
    """Whether the other parts hold the one that has `ended` from then on. The sheet gets a note of it."""
    end, later = ended.index[-1], len(others) - len(ended)
    if is_count:
        # Counts are too noisy to show a merge. A part has ended if it is long overdue.
        if overdue := later >= WEEK and ended.tail(2 * WEEK).mean() * later >= OUTAGE_COUNT:
            sheet.note("assumed", f"{cause}; the other parts are taken to hold it from then on")
        return bool(overdue)
    moves = others.ffill().sum(axis=1).diff()
    usual = moves.loc[:end].tail(2 * WEEK).dropna()
    gain, noise = moves.iloc[len(ended)] - usual.median(), (usual - usual.median()).abs().median()
    if merged := gain > np.maximum(ended[end] / 2, USUAL_MOVES * noise):
        sheet.note("assumed", f"{cause}; the other parts rise by as much, and are taken to hold it")
    else:
        remedy = "Add its later rows, with 0 if another part now includes it"
        sheet.note("gap", f"{cause}, so the later sums are left blank. {remedy}")
    return bool(merged)
