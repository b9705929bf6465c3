"""A scenario's settings as arrays, in two halves: what the controller is told, and what the plant is."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mpc.catalogue import Catalogue
from mpc.settings import Control
from mpc.setup import ControllerSetup, Schedule
from plant.arrays import Array, Indices
from plant.conditions import Conditions, conditions_of, vaccinated_shares
from plant.errors import InputError
from plant.exchange import Start
from plant.pathogens import NEW_PATHOGEN_RANGES
from plant.regions import Regions
from plant.replay import Replay
from plant.setup import Effects, PlantSetup
from plant.world import World
from scenarios.ages import ages_of
from scenarios.catalogue import catalogue_of, lowest_r
from scenarios.checks import check_r
from scenarios.hindsight import replaying_world
from scenarios.initial import Beginning, has_no_cases, known_conditions
from scenarios.measures import real_measures, real_r
from scenarios.schema import Scenario
from scenarios.tables import Tables

FIRST_IMPORTS = 0.05  # Infections per million people and day, which start an outbreak unless others are set.


@dataclass(frozen=True, eq=False)
class Phase:
    """The settings in force from some day on: the controller's half and the plant's."""

    scenario: Scenario
    controller: ControllerSetup
    plant: PlantSetup


def phase_of(
    scenario: Scenario,
    tables: Tables,
    schedule: pd.DataFrame | None,
    regions: Regions,
    beginning: Beginning,
    replay: Replay | None = None,
) -> Phase:
    """`beginning` has its r within the bounds of the study's first day."""
    control, pools = scenario.control, _pools(scenario, regions)
    beds, ward_beds = planned_beds(scenario, tables, regions, beginning.other_patients)
    calibration, days = beginning.calibration, scenario.days + max(control.outlook_days, control.horizon_days)
    start = beginning.world_start or calibration.start
    orders = None if schedule is None else _daily_schedule(scenario, schedule, regions)
    if control.policy == "historical":
        r = real_r(scenario, tables, "control.policy")[1:]
        # What the real tests did is part of a replay's transmission already.
        tests, named = 0 * r if scenario.world.replay else None, real_measures(scenario, tables, len(r))[1:]
        orders, control = Schedule(r, tests, named), _without_rules(control)
    if catalogue := catalogue_of(scenario):
        control = _for_packages(control, catalogue, scenario)
    ages, world = ages_of(scenario, tables, regions, catalogue), _world(scenario, tables)
    controller = ControllerSetup(
        first_date=scenario.start,
        days=scenario.days,
        regions=regions,
        calibration=calibration,
        conditions=known_conditions(scenario, regions, scenario.start, beginning.vaccinated, days),
        disease=scenario.disease,
        testing=scenario.testing,
        icu=scenario.icu,
        sharing=scenario.sharing,
        control=control,
        costs=scenario.costs,
        estimator=scenario.estimator,
        icu_beds=beds,
        ward_beds=ward_beds,
        reports=beginning.reports,
        daily_tests=_test_supply(scenario),
        region_caps=_region_caps(scenario, regions),
        pools=pools,
        schedule=orders,
        catalogue=catalogue,
        in_force=beginning.in_force,
        ages=ages,
        vaccination=scenario.vaccination,
    )
    plant = PlantSetup(
        format=scenario.format,
        first_date=scenario.start,
        regions=regions,
        start=start,
        disease=scenario.disease,
        believed_case_delay=scenario.estimator.case_delay_days,
        detection=scenario.testing,
        world=world,
        conditions=_true_conditions(scenario, world, regions, beginning, start),
        icu_beds=beds,
        ward_beds=ward_beds,
        reports=beginning.reports,
        pools=pools,
        ages=ages,
        vaccine=scenario.world.true_vaccine(scenario.vaccination),
        survey=scenario.survey,
        in_force=beginning.in_force,
    )
    # In a replay the real measures must give back what happened, so their effects are as stated.
    if catalogue and not scenario.world.replay:
        stated = {one.name: (one.effect, one.effect_range) for one in catalogue.measures}
        plant = replace(plant, effects=Effects(stated, beginning.in_force))
    if replay is not None:
        plant = replace(
            plant, replay=replay, conditions=plant.conditions.with_transmission(replay.transmission)
        )
    return Phase(scenario, controller, plant)


def _world(scenario: Scenario, tables: Tables) -> World:
    """With its pathogen drawn. A history has shown the pathogen already, so the preset's ranges lapse."""
    world = replaying_world(scenario) if scenario.world.replay else scenario.world
    settled: dict[str, Any] = {"noticed_at_cases": 0}
    if tables.history is not None:
        usual = NEW_PATHOGEN_RANGES if scenario.disease.is_new else {}
        settled["disease"] = {key: value for key, value in world.disease.items() if value != usual.get(key)}
    elif world.noticed_at_cases and has_no_cases(tables):
        if scenario.ages.bands:
            raise InputError("world.noticed_at_cases", "it does not go with [ages]", "Give the cases so far.")
        settled = {"imported_per_million": world.imported_per_million or FIRST_IMPORTS}
    return world.model_copy(update=settled).with_pathogen(scenario.disease, scenario.seed)


def _for_packages(control: Control, catalogue: Catalogue, scenario: Scenario) -> Control:
    """With the keys that a catalogue settles."""
    r0, historical = scenario.disease.r0, control.policy == "historical"
    error = max(control.step_error, catalogue.effect_error)
    settled = {
        "r_min": lowest_r(scenario) if historical else r0 * catalogue.ladder[-1].factor,
        "effect_error": error if control.effect_error is None else control.effect_error,
    }
    return control.model_copy(update=settled)


def _without_rules(control: Control) -> Control:
    rules = ("max_rise", "hold", "release_date", "levels", "least_stay_days", "most_easing_steps")
    return control.model_copy(update={key: getattr(Control(), key) for key in rules})


def _true_conditions(
    scenario: Scenario, world: World, regions: Regions, beginning: Beginning, first: Start
) -> Conditions:
    start, days = scenario.start, scenario.days + 1
    vaccinated, origin = vaccinated_shares(start, days, regions, scenario.vaccination, beginning.vaccinated)
    if beginning.later_vaccinated is not None:
        last = start + dt.timedelta(scenario.days)
        vaccinated, origin = vaccinated_shares(
            last, 1, regions, scenario.vaccination, beginning.later_vaccinated
        )
        origin -= scenario.days
    if world.vaccine_delay_days:
        rows = np.arange(len(vaccinated))
        vaccinated = vaccinated[np.maximum(rows - world.vaccine_delay_days, np.minimum(rows, origin))]
    disease, vaccine = world.true_disease(scenario.disease), world.true_vaccine(scenario.vaccination)
    conditions = conditions_of(
        start, disease, vaccine, (*scenario.variants, *world.variants), vaccinated, origin
    )
    if world.replay:
        return conditions
    left = np.exp(-np.arange(days) / scenario.estimator.transmission_days)[:, None]
    return conditions.with_transmission(np.exp(first.lasting + left * first.fading))


def _days_planned(scenario: Scenario) -> int:
    return scenario.days + scenario.control.horizon_days


def planned_beds(scenario: Scenario, tables: Tables, regions: Regions, taken: Array | None) -> Array:
    """(2, days, regions): the ICU beds and the ward beds, less those `taken` by other diseases."""
    days = np.arange(_days_planned(scenario) + 1)
    beds = np.repeat(tables.regions[["icu_beds", "ward_beds"]].to_numpy(float).T[:, None], len(days), axis=1)
    if scenario.icu.ward_beds and np.isnan(beds[1]).all():
        raise InputError("icu.ward_beds", "the study has no ward beds to change", "Set data.total_ward_beds.")
    for kind, changes in zip(beds, (scenario.icu.beds, scenario.icu.ward_beds), strict=True):
        for change in sorted(changes, key=lambda change: change.date):
            later, where = kind[max((change.date - scenario.start).days, 0) :], regions.select(change.regions)
            later[:, where] = change.beds if change.factor is None else later[:, where] * change.factor
    return beds if taken is None else np.maximum(beds - taken.take(days, axis=1, mode="clip"), 0)


def _test_supply(scenario: Scenario) -> Array:
    supply = np.full(_days_planned(scenario), float(scenario.testing.daily_tests))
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
        check_r("control.schedule: r", r, lowest_r(scenario), scenario.disease.r0)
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
