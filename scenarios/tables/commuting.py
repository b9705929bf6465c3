"""The commuting table: pairs or a matrix, people or shares, either way round."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from plant.errors import InputError, quoted
from scenarios.tables.cells.names import DROPPED, UNKNOWN, Names
from scenarios.tables.cells.numbers import read_numbers
from scenarios.tables.cells.text import as_text
from scenarios.tables.entries import Describe, added_up, joined, parts_of, without_repeats
from scenarios.tables.formats.layout import Input, open_sheet
from scenarios.tables.formats.sheet import Sheet
from scenarios.tables.repairs.notes import Repair, counted
from scenarios.tables.schema import WHOLE
from scenarios.tables.total_parts import without_total_parts

_COLUMNS = ("origin", "destination", "commuters", "share")
# A matrix's corner cell may say what its rows are, as in "from \ to".
_CORNERS = {"rows": r"(origin|from|home|residence)\b", "columns": r"(destination|to|work|workplace)\b"}
# Published shares are rounded, so they add up to the whole only this nearly.
_ROUNDING = 0.01


def read_commuting(
    inputs: Sequence[Input], names: Names, population: np.ndarray, notes: list[Repair]
) -> np.ndarray:
    """People by (origin, destination), with a zero diagonal: those who stay are not commuters."""
    size = len(names)
    files = []
    for given in inputs:
        sheet = open_sheet(given, "commuting", _COLUMNS, notes, lambda header: names.index(header) != UNKNOWN)
        links = _matrix(sheet, names, population) if _is_matrix(sheet, names) else _pairs(sheet, names)
        files.append((sheet.name, _in_people(links, sheet, names, population)))
    links = joined(files, _describe(names))
    origin, destination = np.divmod(links.index.to_numpy(), size)
    names.require_all(
        np.union1d(origin, destination), files[0][0], "row", "Add one, with 0 if nobody commutes"
    )

    commuters = np.zeros((size, size))
    commuters[origin, destination] = links["value"]
    np.fill_diagonal(commuters, 0)
    for region in np.flatnonzero(commuters.sum(axis=1) > population):
        largest = links.loc[region * size + commuters[region].argmax()]
        cause = (
            f'"{names.regions[region]}" has more commuters ({commuters[region].sum():,.0f}) than residents '
            f"({population[region]:,.0f}); this row has the most"
        )
        remedy = "Check the `unit`, which side is the origin, and that the numbers are for one day."
        raise InputError(f"{largest['file']}, row {largest['row']}", cause, remedy)
    return commuters


def _describe(names: Names) -> Describe:
    return lambda key: 'commuting from "{}" to "{}"'.format(
        *(names.regions[at] for at in divmod(key, len(names)))
    )


def _is_matrix(sheet: Sheet, names: Names) -> bool:
    regions = sum(names.index(header) >= 0 for header in sheet.headers)
    return regions >= min(2, len(names)) and None in (sheet.find("origin"), sheet.find("destination"))


def _pairs(sheet: Sheet, names: Names) -> pd.DataFrame:
    """A row per link: its regions, their names as published (`home`, `part`), its value and file row."""
    ends = [sheet.require("origin"), sheet.require("destination")]
    origin, destination = (names.match(sheet, position) for position in ends)
    keep = (origin != DROPPED) & (destination != DROPPED)
    sheet = sheet.only(keep)
    position = sheet.require("share" if _has_shares(sheet) else "commuters")
    value = _values(sheet, [position])[position]
    remedy = "Write 0 if nobody commutes, or remove the row."
    sheet.refuse(np.isnan(value), position, "gives no number of commuters", remedy)
    parts = {"home": parts_of(sheet, ends[:1]), "part": parts_of(sheet, ends)}
    regions = {"origin": origin[keep], "destination": destination[keep]}
    links = pd.DataFrame(regions | parts | {"value": value, "row": sheet.rows})
    return links[without_total_parts(sheet, ends, value[None])]


def _has_shares(sheet: Sheet) -> bool:
    """Whether the pairs are read from `share`, which gives way to `commuters` unless it is asked for."""
    asked = "share" in (sheet.source.columns or {})
    return asked or (sheet.find("share") is not None and sheet.find("commuters") is None)


def _matrix(sheet: Sheet, names: Names, population: np.ndarray) -> pd.DataFrame:
    """The links of a matrix, as `_pairs` gives them."""
    labels, across = _matrix_columns(sheet, names)
    down = names.match(sheet, labels)
    sheet, down = sheet.only(down != DROPPED), down[down != DROPPED]
    names.require_all(down, sheet.name, "row", "Add one")
    names.require_all(np.array(list(across.values())), sheet.name, "column", "Add one")

    block = np.column_stack(list(_values(sheet, list(across)).values()))
    row, column = np.indices(block.shape).reshape(2, -1)
    ends = [down[row], np.array(list(across.values()))[column]]
    parts = [parts_of(sheet, [labels])[row], pd.factorize(np.array(sheet.headers)[list(across)])[0][column]]
    if blanks := int((np.isnan(block).ravel() & (ends[0] != ends[1])).sum()):
        sheet.note("assumed", f"{counted(blanks, 'empty cell')} in the matrix taken as no commuters")
    value = np.nan_to_num(block).ravel()
    square = np.zeros((len(names), len(names)))
    np.add.at(square, tuple(ends), value)
    home = 0 if _origin(square, sheet.headers[labels], sheet, population) == "rows" else 1
    regions = {"origin": ends[home], "destination": ends[1 - home], "home": parts[home]}
    part = parts[0] * len(across) + parts[1]
    return pd.DataFrame(regions | {"part": part, "value": value, "row": sheet.rows[row]})


def _matrix_columns(sheet: Sheet, names: Names) -> tuple[int, dict[int, int]]:
    """The position of the column that names the rows, and the region of each column of numbers."""
    headed = {at: names.index(header) for at, header in enumerate(sheet.headers)}
    others = {at: list(map(as_text, sheet.distinct(at)[1])) for at in headed if headed[at] == UNKNOWN}
    if not others:
        raise InputError(sheet.header_place, "no column names the matrix's rows", "Add one on the left.")
    labels = max(others, key=lambda at: sum(names.index(text) >= 0 for text in others[at]))
    for at, texts in others.items():
        header = sheet.headers[at]
        if at != labels and header and any(text[:1].isdecimal() for text in texts):  # Not just remarks.
            cause = f"the column {quoted([header])} is not in the regions table"
            raise InputError(sheet.header_place, cause, names.remedy(header, among=sheet.headers))
    if dropped := [sheet.headers[at] for at, region in headed.items() if region == DROPPED]:
        sheet.note("dropped", f"the columns {quoted(dropped)} left out")
    return labels, {at: region for at, region in headed.items() if region >= 0}


def _values(sheet: Sheet, positions: list[int]) -> dict[int, np.ndarray]:
    signed = any(str(cell).endswith("%") for at in positions for cell in sheet.distinct(at)[1])
    if signed and sheet.source.unit in ("people", "percent"):
        raise InputError(sheet.name, "its numbers have a % sign, which makes them shares", "Remove `unit`.")
    small = signed or sheet.source.unit in WHOLE or _has_shares(sheet)
    values = read_numbers(sheet, positions, positions if small else ())
    for position, value in values.items():
        sheet.refuse(value < 0, position, "is negative", "Write how many commute.")
    return values


def _origin(square: np.ndarray, corner: str, sheet: Sheet, population: np.ndarray) -> str:
    """Whether people live in the rows or the columns. With those who stay, that side adds up to everyone."""
    misfit = {
        side: min(np.abs(square.sum(axis) / whole - 1).max() for whole in (*WHOLE.values(), population))
        for side, axis in (("rows", 1), ("columns", 0))
    }
    best, other = sorted(misfit, key=misfit.__getitem__)
    evident = misfit[best] < _ROUNDING and misfit[other] > max(10 * misfit[best], _ROUNDING / 10)
    hinted = (side for side, words in _CORNERS.items() if re.match(words, corner, re.IGNORECASE))
    stated: str | None = sheet.source.origin or next(hinted, None)
    if evident and stated == other:
        cause = f"the origins are said to be its {other}, but it is the {best} that add up to all residents"
        raise InputError(sheet.name, cause, f'Set origin = "{best}".')
    if evident and not stated:
        sheet.note("assumed", f"the {best} are the origins, since they add up to all residents")
        return best
    if stated or np.array_equal(square, square.T):
        return stated or "rows"
    remedy = (
        'Set origin = "rows" or "columns", or write "origin" or "destination" above the names of the rows.'
    )
    raise InputError(
        sheet.name, "the matrix does not show whether people live in its rows or its columns", remedy
    )


def _in_people(links: pd.DataFrame, sheet: Sheet, names: Names, population: np.ndarray) -> pd.DataFrame:
    links = links.assign(key=links["origin"] * len(names) + links["destination"])
    links = without_repeats(links, sheet, _describe(names))
    unit = sheet.source.unit or _unit(links, sheet, names)
    if unit in WHOLE:
        homes = links.groupby("origin")["home"].nunique()
        for region in homes.index[homes > 1]:
            cause = f'the shares of the parts of "{names.regions[region]}" cannot be added up'
            raise InputError(sheet.name, cause, "Give the commuting in people.")
        links = links.assign(value=links["value"] / WHOLE[unit] * population[links["origin"]])
    return added_up(links, sheet)


def _unit(links: pd.DataFrame, sheet: Sheet, names: Names) -> str:
    value = links["value"]
    fractional = (value % 1 != 0).any()
    if _has_shares(sheet) and value.max() <= 1:
        return "share"
    if fractional and value.max() <= 1:
        sheet.note("assumed", "no number is above 1, so they are read as shares of the origin's residents")
        return "share"
    if not _has_shares(sheet) and not _is_matrix(sheet, names):
        return "people"
    if np.allclose(value.groupby(links["origin"]).sum(), 100, rtol=_ROUNDING):
        sheet.note("assumed", "each origin adds up to 100, so the numbers are read as percentages")
        return "percent"
    if _has_shares(sheet) or (fractional and value.max() <= 100):
        cause = f"the largest number is {value.max():g}, so they may be people or percentages"
        place = f"{sheet.name}, row {links['row'][value.idxmax()]}"
        raise InputError(place, cause, 'Set unit = "people" or unit = "percent".')
    return "people"
