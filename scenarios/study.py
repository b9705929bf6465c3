"""A scenario with its tables read and checked: all that a rehearsal starts from."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpc.calibration import Calibration
from mpc.mandate import Mandate, Schedule
from mpc.model import model_of
from plant.arrays import Array, Indices
from plant.regions import Regions
from plant.simulator import Reality
from scenarios.checks import check_changeable, check_override, check_r, check_scenario, decision_day
from scenarios.errors import InputError
from scenarios.initial import calibrate, regions_of
from scenarios.load import changed, load_scenario
from scenarios.schema import Scenario
from scenarios.tables import Tables, load_tables, read_schedule


@dataclass(frozen=True, eq=False)
class Phase:
    """The settings in force from some day on: the controller's half and the plant's."""

    scenario: Scenario
    mandate: Mandate
    reality: Reality


@dataclass(frozen=True, eq=False)
class Study:
    """It holds no open file and no compiled function, so it can be sent to another process."""

    scenario: Scenario
    tables: Tables
    schedule: pd.DataFrame | None
    """The `fixed` policy's table, as read."""
    regions: Regions
    calibration: Calibration
    phases: Mapping[int, Phase]
    """By their first day. There is one on day 0, and one for each of `scenario.changes`."""

    def phase_on(self, day: int) -> Phase:
        return self.phases[max(first for first in self.phases if first <= day)]

    def with_settings(self, settings: Mapping[str, Any]) -> "Study":
        """The same study with dotted keys set. Tables are read again only if the keys concern them."""
        scenario, old = changed(self.scenario, settings), self.scenario
        if (scenario.data, scenario.start) != (old.data, old.start):
            return study_of(scenario)
        same_start = (scenario.disease, scenario.estimator) == (old.disease, old.estimator)
        same_schedule = scenario.control.schedule == old.control.schedule
        schedule = self.schedule if same_schedule else _read_schedule(scenario, self.regions)
        return _assemble(
            scenario, self.tables, schedule, self.regions, self.calibration if same_start else None
        )


def load_study(
    source: str | Path,
    settings: Mapping[str, Any] | None = None,
    frames: Mapping[str, pd.DataFrame] | None = None,
) -> Study:
    """`frames` stand in for the files of the tables "regions", "commuting" and "history"."""
    return study_of(load_scenario(source, settings), frames)


def study_of(scenario: Scenario, frames: Mapping[str, pd.DataFrame] | None = None) -> Study:
    tables = load_tables(scenario.data, scenario.start, frames)
    regions = regions_of(tables)
    return _assemble(scenario, tables, _read_schedule(scenario, regions), regions, None)


def _read_schedule(scenario: Scenario, regions: Regions) -> pd.DataFrame | None:
    return (
        read_schedule(Path(scenario.control.schedule), regions.names) if scenario.control.schedule else None
    )


def _assemble(
    scenario: Scenario,
    tables: Tables,
    schedule: pd.DataFrame | None,
    regions: Regions,
    calibration: Calibration | None,
) -> Study:
    stages = {0: scenario}
    for number, change in sorted(enumerate(scenario.changes, 1), key=lambda entry: entry[1].date):
        key = f"changes[{number}]"
        for setting in change.set:
            check_changeable(f"{key}.set", setting)
        stages[decision_day(f"{key}.date", change.date, scenario)] = changed(
            stages[max(stages)], change.set, key
        )
    for stage in stages.values():
        check_scenario(stage, regions)

    calibration = calibration or calibrate(
        tables, model_of(regions, scenario.disease), scenario.estimator, scenario.start
    )
    phases = {day: _phase(stage, tables, schedule, regions, calibration) for day, stage in stages.items()}
    study = Study(scenario, tables, schedule, regions, calibration, phases)
    for number, override in enumerate(scenario.overrides, 1):
        day = decision_day(f"overrides[{number}].date", override.date, scenario)
        phase = study.phase_on(day)
        check_override(
            f"overrides[{number}]", override, phase.scenario, regions, phase.mandate.daily_tests[day]
        )
    return study


def _phase(
    scenario: Scenario,
    tables: Tables,
    schedule: pd.DataFrame | None,
    regions: Regions,
    calibration: Calibration,
) -> Phase:
    control, beds, pools = (
        scenario.control,
        _planned_beds(scenario, tables, regions),
        _pools(scenario, regions),
    )
    start = replace(calibration.start, r=np.clip(calibration.start.r, control.r_min, scenario.disease.r0))
    mandate = Mandate(
        first_date=scenario.start,
        days=scenario.days,
        regions=regions,
        start=start,
        icu_record=calibration.icu_record,
        disease=scenario.disease,
        testing=scenario.testing,
        icu=scenario.icu,
        sharing=scenario.sharing,
        control=control,
        beliefs=scenario.estimator,
        icu_beds=beds,
        daily_tests=_test_supply(scenario),
        region_caps=_region_caps(scenario, regions),
        pools=pools,
        schedule=None if schedule is None else _daily_schedule(scenario, schedule, regions),
    )
    reality = Reality(
        scenario.start, regions, start, scenario.disease, scenario.testing, scenario.world, beds, pools
    )
    return Phase(scenario, mandate, reality)


def _planned_beds(scenario: Scenario, tables: Tables, regions: Regions) -> Array:
    beds = np.tile(tables.regions["icu_beds"].to_numpy(float), (scenario.days + 1, 1))
    for change in sorted(scenario.icu.beds, key=lambda change: change.date):
        later, where = beds[max((change.date - scenario.start).days, 0) :], regions.select(change.regions)
        later[:, where] = change.beds if change.factor is None else later[:, where] * change.factor
    return beds


def _test_supply(scenario: Scenario) -> Array:
    supply = np.full(scenario.days, float(scenario.testing.daily_tests))
    for change in sorted(scenario.testing.supply, key=lambda change: change.date):
        supply[max((change.date - scenario.start).days, 0) :] = change.daily_tests
    return supply * (scenario.testing.strategy != "none")


def _region_caps(scenario: Scenario, regions: Regions) -> Array:
    testing, caps = scenario.testing, np.full(len(regions), np.inf)
    for place, cap in testing.region_caps.items():
        where = regions.select([place])
        caps[where] = np.minimum(caps[where], cap)
    if testing.strategy == "hubs":
        caps[~regions.select(testing.hubs)] = 0
    return caps


def _pools(scenario: Scenario, regions: Regions) -> Indices:
    first_member = np.arange(len(regions))
    for pool in scenario.sharing.pools:
        members = regions.select(pool)
        first_member[members] = members.argmax()
    return np.unique(first_member, return_inverse=True)[1]


def _daily_schedule(scenario: Scenario, rows: pd.DataFrame, regions: Regions) -> Schedule:
    for r in (rows["r"].min(), rows["r"].max()):
        check_r("control.schedule: r", r, scenario.control.r_min, scenario.disease.r0)
    rows = rows.assign(day=(pd.to_datetime(rows["date"]) - pd.Timestamp(scenario.start)).dt.days)

    def daily(column: str) -> pd.DataFrame:
        wide = rows.pivot(index="day", columns="region", values=column).reindex(columns=list(regions.names))
        return wide.ffill().reindex(range(scenario.days), method="ffill")

    r = daily("r")
    if (blank := r.iloc[0].isna()).any():
        cause = f'"{blank.idxmax()}" has no r on the first day'
        raise InputError("control.schedule", cause, f"Add a row for it dated {scenario.start} or earlier.")
    has_tests = "tests" in rows and rows["tests"].notna().any()
    return Schedule(r.to_numpy(float), daily("tests").fillna(0).to_numpy(float) if has_tests else None)
