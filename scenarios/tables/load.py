"""From the [data] section to checked tables."""

import re
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path

import pandas as pd

from plant.errors import InputError, choices, quoted
from scenarios.tables.ages import read_by_age
from scenarios.tables.beds import with_beds
from scenarios.tables.cells.names import Names
from scenarios.tables.commuting import read_commuting
from scenarios.tables.dataset import Tables
from scenarios.tables.formats.layout import Input
from scenarios.tables.history.read import read_history
from scenarios.tables.measures.read import read_measures
from scenarios.tables.outlines import read_outlines
from scenarios.tables.regions import read_regions
from scenarios.tables.repairs.notes import Repair
from scenarios.tables.schema import AGE_TABLES, TABLES, Data, Source
from scenarios.tables.two_sources import check_snapshot, compare_commuting, compare_snapshot


def load_tables(
    data: Data, until: date | None, frames: Mapping[str, pd.DataFrame] | None = None, format: int = 3
) -> Tables:
    """Read and check the tables, or raise InputError. `frames` stand in for the files of the same name.

    With `until`, the history's later rows are dropped before their names and values are looked at, and its
    last row is that day even if the reports stop before it. `format` is the scenario file's. In format 1,
    every history file is trusted, groups keep their letter case, and any count of beds is believed.
    """
    screen = format > 1
    inputs: dict[str, Sequence[Input]] = {}
    for table in TABLES:
        inputs[table] = [one for source in getattr(data, table) or () for one in each_file(source)]
    if not screen:
        inputs["history"] = [one.model_copy(update={"trust": True}) for one in inputs["history"]]
    for table, frame in (frames or {}).items():
        if table not in TABLES:
            raise InputError(f'the DataFrame "{table}"', "there is no such table", choices(table, TABLES))
        inputs[table] = [frame]
    if not inputs["regions"]:
        remedy = "Name a file with the columns region and population, and with icu_beds or ward_beds."
        raise InputError("data.regions", "no regions table is given", remedy)

    names = Names(data)
    notes: list[Repair] = []
    regions = read_regions(inputs["regions"], names, notes, screen)
    population = regions["population"].to_numpy()
    commuters = read_commuting(inputs["commuting"], names, population, notes) if inputs["commuting"] else None
    history = read_history(inputs["history"], names, population, until, notes) if inputs["history"] else None
    measures = read_measures(inputs["measures"], names, notes) if inputs["measures"] else None
    geojson = read_outlines(data.geojson, data.geojson_property, names, notes) if data.geojson else None
    by_age = {one: read_by_age(one, inputs[one], names, until, notes) for one in AGE_TABLES if inputs[one]}
    first = inputs["regions"][0]
    place = first.file if isinstance(first, Source) else "the regions DataFrame"
    if history:
        compare_snapshot(regions, history, place, notes)
    else:
        check_snapshot(regions, format, place, notes)
    if commuters is not None:
        compare_commuting(regions, commuters, place, notes)
    if unused := names.unused():
        notes.append(Repair("unused", "data", f"`rename` or `drop` has {quoted(unused)}, and no table does"))
    trusted = any(one.trust for one in data.history or ())
    tables = Tables(
        regions, commuters, history, tuple(dict.fromkeys(notes)), geojson, measures, trusted, by_age=by_age
    )
    return with_beds(tables, data, place, format)


def each_file(source: Source) -> list[Source]:
    """The source, or one for each file that fits a pattern such as "cases-{region}.csv", with its region."""
    path = Path(source.file)
    if "{region}" not in path.name:
        return [source]
    pattern = re.compile("(.+)".join(map(re.escape, path.name.split("{region}", 1))))
    found = [match for file in sorted(path.parent.glob("*")) if (match := pattern.fullmatch(file.name))]
    if not found:
        remedy = "Check the folder and the name. {region} stands for the part that differs between the files."
        raise InputError(source.file, "no file has such a name", remedy)
    return [source.model_copy(update={"file": str(path.parent / one[0]), "region": one[1]}) for one in found]
