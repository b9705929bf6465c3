"""From the [data] section to checked tables."""

import json
from collections.abc import Mapping
from datetime import date
from pathlib import Path

import pandas as pd

from scenarios.errors import InputError
from scenarios.tables.history import History
from scenarios.tables.schema import Data
from scenarios.tables.tables import REGION_COLUMNS, Tables
from scenarios.tables.write import read_written_csv


def load_tables(data: Data, until: date | None, frames: Mapping[str, pd.DataFrame] | None = None) -> Tables:
    """Read the tables; `frames` stand in for files. The history's last row is `until`, if that is given."""
    read = dict(frames or {})
    for table in ("regions", "commuting", "history"):
        if table not in read and (sources := getattr(data, table)):
            read[table] = read_written_csv(Path(sources[0].file))
    if "regions" not in read:
        raise InputError("data.regions", "no regions table is given", "Name a file with a row per region.")
    regions = read["regions"].set_index("region").reindex(columns=REGION_COLUMNS)
    regions = regions.astype({name: float for name in REGION_COLUMNS if name != "group"})
    regions["group"] = regions["group"].astype(object).fillna("").astype(str)
    names = regions.index
    commuters = history = None
    if "commuting" in read:
        links = read["commuting"].query("origin != destination")
        matrix = links.pivot(index="origin", columns="destination", values="commuters")
        commuters = matrix.reindex(index=names, columns=names).fillna(0).to_numpy(float)
    if "history" in read:
        rows = read["history"].assign(date=lambda frame: pd.to_datetime(frame["date"]))
        days = pd.date_range(rows["date"].min(), until or rows["date"].max())
        wide = rows.pivot(index="date", columns="region").reindex(days)
        columns = {name: wide[name][names].to_numpy(float) for name in wide.columns.unique(0)}
        history = History.from_columns(days[0].date(), tuple(names), columns)
    geojson = json.loads(Path(data.geojson).read_bytes()) if data.geojson else None
    return Tables(regions, commuters, history, (), geojson)
