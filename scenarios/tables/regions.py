"""The regions table: who lives where, and with how many beds."""

import unicodedata
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from plant.errors import InputError, quoted
from scenarios.tables.cells.names import DROPPED, Names
from scenarios.tables.cells.numbers import read_numbers
from scenarios.tables.dataset import REGION_COLUMNS, TEXT_COLUMNS
from scenarios.tables.entries import Describe, added_up, joined, parts_of, refuse, without_repeats
from scenarios.tables.formats.layout import Input, open_sheet
from scenarios.tables.formats.region_column import with_region_column
from scenarios.tables.formats.sheet import Sheet
from scenarios.tables.limits import MAX_REGIONS
from scenarios.tables.repairs.notes import Repair
from scenarios.tables.total_parts import without_total_parts

# The columns that are not counts, with their ranges. Over sub-regions they are averaged by population.
_RANGES = {"latitude": (-90, 90), "longitude": (-180, 180), "commuting_share": (0, 1)}
# One of three regions may be exactly as large as the others together; of more, it is their total.
_FEWEST_WITH_TOTAL = 4


def read_regions(inputs: Sequence[Input], names: Names, notes: list[Repair], screen: bool) -> pd.DataFrame:
    """The table of `Tables.regions`, but any beds may be NaN. Files with a population define `names`.

    With `screen`, groups that differ only in letter case, letter width or a final full stop are one.
    """
    sheets = [open_sheet(given, "regions", ("region", *REGION_COLUMNS), notes) for given in inputs]
    # Many agencies put the regions' names under "location", so that column is one of those to look in.
    wanted = ("region", *(column for column in REGION_COLUMNS if column != "location"))
    defining = [at for at, sheet in enumerate(sheets) if sheet.find("population") is not None]
    if not defining:
        raise sheets[0].missing("population")
    for at in defining:
        sheets[at] = with_region_column(sheets[at], wanted, None)
        names.define(sheets[at], sheets[at].require("region"))
    if not 0 < len(names) <= MAX_REGIONS:
        remedy = "Add up small regions with `sum_over` or `rename`." if len(names) else "Shorten `drop`."
        cause = f"it has {len(names):,} regions, and a study takes 1 to {MAX_REGIONS:,}"
        raise InputError(sheets[defining[0]].name, cause, remedy)

    files = defaultdict(list)
    for at, opened in enumerate(sheets):
        sheet = opened if at in defining else with_region_column(opened, wanted, names)
        for column, sums in _read(sheet, names).items():
            files[column].append((sheet.name, sums))
    columns = {column: joined(files[column], _describe(column, names)).sort_index() for column in files}
    for column, found in columns.items():
        names.require_all(found.index, files[column][0][0], "row", "Add one")
    _check_sizes(columns, names, notes)

    table = pd.DataFrame({column: found["value"] for column, found in columns.items()})
    table = table.reindex(columns=REGION_COLUMNS).set_axis(pd.Index(names.regions, name="region"))
    groups, codes = (table[column].astype(object).fillna("").astype(str) for column in TEXT_COLUMNS)
    if (shared := codes[codes.duplicated() & (codes != "")]).size:
        action = f"location is not read as a hub's code, since several regions have {quoted(shared.unique())}"
        notes.append(Repair("doubtful", files["location"][0][0], action))
    table["location"] = "" if shared.size else codes
    return table.assign(group=groups.groupby(groups.map(_group_key)).transform("first") if screen else groups)


def _group_key(group: str) -> str:
    return unicodedata.normalize("NFKC", group).casefold().rstrip(".")


def _describe(column: str, names: Names) -> Describe:
    return lambda region: f'{column} of "{names.regions[region]}"'


def _read(sheet: Sheet, names: Names) -> dict[str, pd.DataFrame]:
    """Each column that the sheet has, summed by region."""
    name_position = sheet.require("region")
    region = names.match(sheet, name_position)
    sheet, region = sheet.only(region != DROPPED), region[region != DROPPED]
    values = _numbers(sheet)
    counts = np.array([value for column, value in values.items() if column not in _RANGES])
    keep = without_total_parts(sheet, [name_position], counts)
    sheet, region, values = sheet.only(keep), region[keep], {name: one[keep] for name, one in values.items()}
    rows = pd.DataFrame({"key": region, "part": parts_of(sheet, [name_position]), "row": sheet.rows})
    if not values and all(sheet.find(column) is None for column in TEXT_COLUMNS):
        raise sheet.missing("icu_beds", "Nothing else in this file is a column of the regions table.")

    sums = {}
    for column, value in values.items():
        entries = without_repeats(rows.assign(value=value), sheet, _describe(column, names))
        if column in _RANGES and not entries["key"].is_unique:
            weight = pd.Series(values.get("population", np.ones(len(rows))))[entries.index]
            share = weight / weight.groupby(entries["key"]).transform("sum")
            entries = entries.assign(value=entries["value"] * share)
        sums[column] = added_up(entries, sheet)
    for column in TEXT_COLUMNS:
        position = sheet.find(column)
        if position is not None and (column == "group" or position != name_position):
            sums[column] = _labels(rows.assign(value=sheet.texts(position)), column, sheet, names)
    return sums


def _numbers(sheet: Sheet) -> dict[str, np.ndarray]:
    numeric = (column for column in REGION_COLUMNS if column not in TEXT_COLUMNS)
    positions = {column: at for column in numeric if (at := sheet.find(column)) is not None}
    small = [at for column, at in positions.items() if column in _RANGES]
    numbers = read_numbers(sheet, positions.values(), small)
    for column, at in positions.items():
        value = numbers[at]
        if column in _RANGES:
            low, high = _RANGES[column]
            remedy = "Write a share such as 0.12, or 12%." if high == 1 else "Write decimal degrees."
            sheet.refuse((value < low) | (value > high), at, f"is not between {low} and {high}", remedy)
        else:
            sheet.refuse(value < 0, at, "is negative", "Write the count, or leave the cell empty.")
        if column == "population":
            sheet.refuse(np.isnan(value), at, "gives no population", "Fill it in, or `drop` the region.")
    return {column: numbers[at] for column, at in positions.items()}


def _labels(rows: pd.DataFrame, column: str, sheet: Sheet, names: Names) -> pd.DataFrame:
    """Each region's one label. Its parts must be in one group, and their own codes are not the region's."""
    rows["value"] = rows["value"].astype(object).replace("", None)
    found = rows.groupby("key")[["value", "row"]].first()
    given = rows.dropna(subset="value")
    given = given[~given.assign(value=given["value"].map(str.casefold)).duplicated(["key", "value"])]
    for second in given[given["key"].duplicated()].itertuples():
        if column == "group":
            its_groups = given["value"][given["key"] == second.key]
            cause = f'"{names.regions[second.key]}" is in the groups {quoted(its_groups)}'
            raise InputError(f"{sheet.name}, row {second.row}", cause, "Give all its rows one group.")
        found.loc[second.key, "value"] = None
    return found


def _check_sizes(columns: dict[str, pd.DataFrame], names: Names, notes: list[Repair]) -> None:
    people, describe = columns["population"], _describe("population", names)
    population = people["value"]
    remedy = "Count in people, or `drop` the region."
    refuse(people, population < 1, describe, "so nobody lives there", remedy)
    # People are infected more than once, so only `cases_total` may be larger.
    for column in (one for one in columns if one not in (*_RANGES, *TEXT_COLUMNS, "cases_total")):
        remedy = "Check both numbers. The population is in people, not thousands."
        found = columns[column]
        refuse(
            found, found["value"] > population, _describe(column, names), "more than its population", remedy
        )
    if len(population) > 2:
        largest = names.regions[population.argmax()]
        excess = (2 * population - population.sum()).abs()
        remedy = f'Leave it out under [data] with drop = ["{largest}"]. If it is no total, add one resident.'
        if len(population) >= _FEWEST_WITH_TOTAL:
            refuse(people, excess < 1, describe, "the total of all the other regions", remedy)
        if excess.min() < 0.01 * population.max():
            cause = f'"{largest}" is about as large as all the others together'
            notes.append(
                Repair("assumed", people["file"].iloc[0], f"{cause}; `drop` it if it is their total")
            )
