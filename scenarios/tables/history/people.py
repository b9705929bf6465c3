"""A history's values as numbers of people: brought to that unit, and refused if there are not so many."""

import re

import numpy as np
import pandas as pd

from plant.errors import InputError
from scenarios.tables.cells.names import Names
from scenarios.tables.cells.text import header_words
from scenarios.tables.entries import on_day, refuse
from scenarios.tables.formats.sheet import Sheet
from scenarios.tables.history.daily import History
from scenarios.tables.history.series import COLUMNS, COUNTS, EMERGENCY_SHARE, SIGNAL_COLUMNS, TOTALS
from scenarios.tables.repairs.notes import counted
from scenarios.tables.schema import RATES, TRUST, WHOLE

# Counts on neighbouring days are within this factor of each other, and a thousand is far beyond it.
_NEIGHBOURLY = 10


def in_people(entries: pd.DataFrame, column: str, sheet: Sheet, population: np.ndarray) -> pd.DataFrame:
    source, may_be_share = sheet.source, COLUMNS[column].kind == "running total"
    residents = population[entries["key"] % len(population)]
    if column == EMERGENCY_SHARE.column:
        value = entries["value"] / WHOLE.get(source.unit or "", 1)
        if value.max() > 1:
            cause = f"{column} is up to {value.max():g}, and a share is at most 1"
            raise InputError(sheet.name, cause, 'Set unit = "percent" for this file.')
        return entries.assign(value=value)
    if column in SIGNAL_COLUMNS and (per := _rate_of(column, sheet)):
        sheet.note("rescaled", f"{column} is a rate for each {per:,.0f} residents, and is turned into people")
        return entries.assign(value=(entries["value"] / per * residents).round())
    if may_be_share and source.unit in WHOLE:
        return entries.assign(value=(entries["value"] / WHOLE[source.unit] * residents).round())
    if source.trust or (may_be_share and source.unit):
        return entries
    value = entries["value"] if source.decimal else _restored_thousands(entries, column, sheet)
    if may_be_share and value.max() <= 100 and (value % 1 > 0).any():
        cause = f"{column} has fractions and is at most {value.max():g}, so it is no number of people"
        raise InputError(sheet.name, cause, 'Set unit = "percent" or unit = "share" for this file.')
    return entries.assign(value=value)


def _rate_of(column: str, sheet: Sheet) -> float | None:
    """The residents for whom the column counts, if the unit or its header says that it is a rate."""
    unit, position = sheet.source.unit, sheet.find(column)
    if unit == "people" or unit in RATES or position is None:
        return RATES.get(unit or "")
    header = sheet.headers[position]
    words = header_words(header)
    if said := re.search(
        r"(?:\b(?:per|pro|por|pour|je)|/) ?(10*)? ?(k\b|m\b|mio|mil+i[oó]n|thousand)?", words
    ):
        number, word = said.groups()
        if number or word:
            return int(number or 1) * (1 if not word else 1e3 if word[0] in "kt" else 1e6)
    if re.search(r"\b100 ?k\b", words):
        return RATES["per 100,000"]
    if (
        re.search(r"\b(rates?|percent|pct|proportion|taux|tasa|taxa)\b|inzidenz|%", words)
        and not sheet.source.trust
    ):
        cause = f'"{header}" seems to be a rate, and {column} is a number of people'
        remedy = 'Give its unit, such as unit = "per 100,000", or unit = "people" if it is no rate.'
        raise InputError(sheet.header_place, cause, remedy)
    return None


def _restored_thousands(entries: pd.DataFrame, column: str, sheet: Sheet) -> pd.Series:
    """Undo a thousands mark that a spreadsheet took for a decimal one, so that 1.070 was saved as 1.07."""
    value = entries["value"]
    thousandths, fraction = (1000 * value).round(), value % 1 > 0
    fits = (value.abs() >= 1) & np.isclose(1000 * value, thousandths, rtol=1e-12)
    if not fraction.any() or not fits[fraction].all() or value.max() >= 1000:
        return value
    series = entries.sort_values("key").groupby("part")["value"]
    neighbours = pd.concat([series.shift(1), series.shift(-1)], axis=1).reindex(value.index)
    whole = neighbours.where((neighbours % 1 == 0) & (neighbours > 0))
    in_thousands = whole.rdiv(thousandths, axis=0).lt(_NEIGHBOURLY).any(axis=1)
    if in_thousands[fraction & whole.notna().any(axis=1)].mean() > 0.5:
        # 2.000 has become 2, which only its neighbours tell from a true 2.
        restored = neighbours.mask(neighbours % 1 > 0, 1000 * neighbours)
        mended = fraction | (restored.sub(thousandths, axis=0).abs() < restored / 2).any(axis=1)
        example = f"{value[fraction].iloc[0]:g} is read as {thousandths[fraction].iloc[0]:,.0f}"
        action = f"{counted(mended.sum(), 'value')} of {column} had a thousands mark saved as a decimal one"
        sheet.note("rescaled", f"{action}: {example}")
        return value.mask(mended, thousandths)
    # Means of a week have fractions too, but they are sevenths.
    sevenths = ((7 * value - (7 * value).round()).abs() < 0.01)[fraction].all()
    if fraction.mean() > 0.9 and (thousandths[fraction] % 10).any() and not (sevenths or sheet.is_frame):
        first = entries[fraction].iloc[0]
        cause = f"{column} is {first['value']:g}, and nearly all its values have up to three decimals"
        remedy = f"A spreadsheet may have taken a thousands mark for a decimal one: export it again. {TRUST}"
        raise InputError(f"{sheet.name}, row {first['row']}", cause, remedy)
    return value


def check_values(found: pd.DataFrame, column: str, names: Names, population: np.ndarray) -> None:
    series, describe = COLUMNS[column], on_day(f"{column} of", names.regions)
    remedy = "Correct it, or leave the cell empty."
    if column not in COUNTS:  # A negative daily count is a correction, which `repair` handles.
        refuse(found, found["value"] < 0, describe, "which is negative", remedy)
    if column not in TOTALS and series.kind != "running total":
        most = series.most_per_resident * population[found.index % len(names)]
        refuse(found, found["value"].abs() > most, describe, "more than its population", remedy)


def check_so_far(history: History, columns: dict[str, pd.DataFrame], population: np.ndarray) -> None:
    """Refuse the row from which on a series has counted more people than the residents allow."""
    for column, values in history.columns().items():
        series = COLUMNS[column]
        if column not in columns or series.kind in ("census", "capacity", "sample"):
            continue
        so_far = np.nancumsum(values, axis=0) if column in COUNTS else values
        # The lowest of the reports from each day on, so that one mistyped value is left to the screens.
        lasting = np.fmin.accumulate(so_far[::-1])[::-1]
        over = (lasting > series.most_per_resident * population) & ~np.isnan(values)
        for day, region in np.argwhere(over & (over.sum(axis=0) > 1))[:1]:
            bad = columns[column].loc[history.day(day).toordinal() * len(population) + region]
            what = f"{series.words} so far" if series.kind == "count" else series.words
            name = history.regions[region]
            cause = f'"{name}" has more {what} than its population of {population[region]:,.0f}'
            holds = f"what {column} holds" if series.kind == "count" else f"that {column} is not in doses"
            remedy = f"Check that the population is in people, not thousands, and {holds}. {TRUST}"
            raise InputError(f"{bad['file']}, row {bad['row']}", cause, remedy)
