"""From the table of measures that were in force to the r that they stand for."""

import datetime as dt

import numpy as np
import pandas as pd

from mpc.catalogue import Package
from plant.arrays import Array
from plant.errors import InputError
from plant.exchange import Names
from scenarios.catalogue import catalogue_of, lowest_r
from scenarios.checks import check_r
from scenarios.schema import Scenario
from scenarios.tables import Tables
from scenarios.tables.measures.read import Measures


def real_r(scenario: Scenario, tables: Tables, needed_by: str) -> Array:
    """(1 + days, regions), from the day before the study. A window has its mean, as a decision has one r."""
    control, r0, measures = scenario.control, scenario.disease.r0, tables.measures
    if measures is None:
        remedy = "Name a table in data.measures, with the columns date and one of r, stringency and measures."
        raise InputError(needed_by, "it needs the measures that were in force", remedy)
    window, r_min = control.window_days, lowest_r(scenario)
    values = _r_of(
        scenario, measures, _daily(scenario, tables, measures, -(-scenario.days // window) * window)
    )
    if measures.kind == "r":
        for r in (values.min(), values.max()):
            check_r("data.measures: r", r, r_min, r0)
    means = values[1:].reshape(-1, window, values.shape[1]).mean(axis=1).repeat(window, axis=0)
    return np.clip(np.vstack([values[0], means[: scenario.days]]), r_min, r0)


def past_r(scenario: Scenario, tables: Tables, morning: dt.date, days: int) -> Array | None:
    """(days, regions), up to the day before `morning`. None unless each region's measures are known by then.

    The first that are known are taken to have been in force before, too. A stringency does not count: it is
    too loose an account of the orders, and the estimator would learn from it that they do little. Nor do
    those of formats 1 and 2, whose worlds were inferred without them.
    """
    if tables.measures is None or tables.measures.kind == "stringency" or scenario.format < 3:
        return None
    values = pd.DataFrame(tables.measures.daily(morning - dt.timedelta(days), days)).bfill().to_numpy()
    if np.isnan(values).any():
        return None
    return np.clip(_r_of(scenario, tables.measures, values), lowest_r(scenario), scenario.disease.r0)


def _r_of(scenario: Scenario, measures: Measures, values: Array) -> Array:
    """A stringency s gives r0 − (r0 − r_min) · min(s / `control.strictest_stringency`, 1)."""
    r0, strictest = scenario.disease.r0, scenario.control.strictest_stringency
    if measures.kind == "stringency":
        return r0 - (r0 - lowest_r(scenario)) * np.minimum(values / strictest, 1)
    if measures.kind == "measures":
        return r0 * np.array([one.factor for one in _packages(scenario, measures)])[values.astype(int)]
    return values


def real_measures(scenario: Scenario, tables: Tables, days: int) -> list[tuple[Names, ...]]:
    """For the day before the study and `days` more, each region's. Empty unless the table names them."""
    if tables.measures is None or tables.measures.kind != "measures":
        return []
    packages, daily = _packages(scenario, tables.measures), _daily(scenario, tables, tables.measures, days)
    return [tuple(packages[at].names for at in day) for day in daily.astype(int)]


def _daily(scenario: Scenario, tables: Tables, measures: Measures, days: int) -> Array:
    values = measures.daily(scenario.start - dt.timedelta(1), 1 + days)
    if (blank := np.isnan(values[1])).any():
        cause = f'"{tables.regions.index[blank.argmax()]}" has no {measures.kind} on {scenario.start}'
        raise InputError("data.measures", cause, "Add a row for it with that date or an earlier one.")
    values[0] = np.where(np.isnan(values[0]), values[1], values[0])
    return values


def _packages(scenario: Scenario, measures: Measures) -> list[Package]:
    if (catalogue := catalogue_of(scenario)) is None:
        remedy = "Describe them in [catalogue], or give r or stringency in their place."
        raise InputError("data.measures", "it names measures, and the scenario has none", remedy)
    for at, names in enumerate(measures.packages):
        first = measures.dates[int((measures.values == at).any(axis=1).argmax())]
        catalogue.check(f"data.measures, on {first}", names)
    return [catalogue.package(names) for names in measures.packages]
