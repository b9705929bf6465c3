"""Studies of influenza, COVID-19 and RSV that read the CDC's weekly table of hospitals as it is published."""

import json
import os
from pathlib import Path
from string import Template

import numpy as np
import pandas as pd

from epiloop.runs.folder import SCENARIO
from epiloop.starters.templates import csv_files, write_new
from plant.errors import InputError, choices
from scenarios.shipped import EXAMPLES, example_file
from scenarios.tables.cells.dates import read_dates
from scenarios.tables.cells.numbers import read_numbers
from scenarios.tables.formats.layout import open_sheet
from scenarios.tables.schema import Source

STUDIES = {
    SCENARIO: ("Influenza", "influenza"),
    "covid.toml": ("COVID-19", "covid-endemic"),
    "rsv.toml": ("RSV", "rsv"),
}
_DATE, _PLACE = "Week Ending Date", "Geographic aggregation"
_COUNT, _RATE = "Total Influenza Admissions", "Total number of Influenza Admissions per 100,000 population"


def init_from_cdc(folder: Path, table: Path, state: str | None) -> Path:
    """Write the three studies for one state, or for all, and return the first. Each names the others."""
    states: dict[str, str] = example_file("us-hospitals/states")
    if state is not None:
        chosen = {
            code: name
            for code, name in states.items()
            if state.casefold() in (code.casefold(), name.casefold())
        }
        if not chosen:
            raise InputError(
                f"--state {state}", "there is no such state", choices(state, [*states.values(), *states])
            )
        states = chosen
    rows = _rows(table, list(states))
    # The table has no populations, but it has each count as a rate too.
    sums = rows.groupby("code")[["count", "rate"]].sum().reindex(states)
    if (lacking := sums.index[~(sums["rate"] > 0)]).size:
        cause = f"it has no admission in {lacking[0]}, whose rate would tell the population"
        raise InputError(str(table), cause, "Download more weeks.")
    population = (1e5 * sums["count"] / sums["rate"]).round(-3).astype(int)
    files = csv_files(regions=pd.DataFrame({"region": states.values(), "population": population}))
    template = Template((EXAMPLES / "us-hospitals" / SCENARIO).read_text(encoding="utf-8"))
    for file, (virus, preset) in STUDIES.items():
        place = "The United States" if state is None else next(iter(states.values()))
        texts = {
            "title": place if file == SCENARIO else f"{virus}: {place}",
            "alongside": [other for other in STUDIES if other != file],
            "file": os.path.relpath(table, folder),
            "codes": list(states),
        }
        files[file] = template.substitute(
            {key: json.dumps(text, ensure_ascii=False) for key, text in texts.items()},
            rename="{ " + ", ".join(f'{code} = "{name}"' for code, name in states.items()) + " }",
            start=pd.Timestamp.fromordinal(int(rows["day"].max())).date(),
            virus=virus,
            preset=preset,
        ).encode()
    write_new(folder, files)
    return folder / SCENARIO


def _rows(table: Path, codes: list[str]) -> pd.DataFrame:
    sheet = open_sheet(Source(file=str(table), where={_PLACE: codes}), "history", [_DATE, _COUNT, _RATE], [])
    count, rate = read_numbers(sheet, [sheet.position(_COUNT), sheet.position(_RATE)]).values()
    days, places = read_dates(sheet, sheet.position(_DATE)), sheet.texts(sheet.position(_PLACE))
    return pd.DataFrame({"day": days, "code": places, "count": count, "rate": rate})[
        np.isfinite(count + rate)
    ]
