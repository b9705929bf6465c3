"""The checks that need more than one section of a scenario, or its tables."""

import datetime as dt
from collections.abc import Iterator, Sequence

import numpy as np

from mpc.planning.overrides import Override
from plant.disease import Disease
from plant.errors import InputError, choices
from plant.regions import Regions
from scenarios.catalogue import catalogue_of, lowest_r
from scenarios.keys import dotted, nodes
from scenarios.schema import Scenario
from scenarios.validation import validated

CHANGEABLE = ("control", "costs", "testing", "icu", "sharing", "world")
SET_AT_THE_START = (
    "control.window_days",
    "control.observe",
    "control.cut_today",
    "control.schedule",
    "control.strictest_stringency",
    "costs.by_years_lost",
    "world.replay",
    "world.measures_effect",
    "world.noticed_at_cases",
    "world.start_error",
    "world.ascertainment_error",
)


def check_scenario(scenario: Scenario, regions: Regions) -> None:
    """Raise an `InputError` for the first thing that cannot be."""
    control, sharing = scenario.control, scenario.sharing
    for key, places in _places(scenario):
        check_places(key, places, regions)
    if catalogue_of(scenario) is None:
        check_r("control.r_min", control.r_min, 0, scenario.disease.r0)
        if not control.levels and (control.least_stay_days or control.most_easing_steps):
            cause = "least_stay_days and most_easing_steps need levels"
            raise InputError("control", cause, "Name some in control.levels, or give a [catalogue].")
    for name, r in control.levels.items():
        check_r(f"control.levels.{name}", r, control.r_min, scenario.disease.r0)
    for number, hold in enumerate(control.hold, 1):
        check_r(f"control.hold[{number}].r", hold.r, 0, scenario.disease.r0)
    for end in (np.min, np.max):
        true = {key: float(end(value)) for key, value in scenario.world.disease.items()}
        validated(Disease, scenario.disease.model_dump() | true, scenario.title, "world.disease.")

    if np.any(sum(regions.select(pool).astype(int) for pool in sharing.pools) > 1):
        raise InputError(
            "sharing.pools", "a region is in two pools", "Join the pools, or take it out of one."
        )
    if sharing.lending != "none" and not np.any(
        regions.select(sharing.recipients) & ~regions.select(sharing.donors)
    ):
        raise InputError(
            "sharing.recipients", "nobody is left to borrow", "Name regions that are not donors."
        )


def check_places(key: str, places: Sequence[str], regions: Regions) -> None:
    known = list(dict.fromkeys([*filter(None, regions.groups), *regions.names]))
    for place in places:
        if place not in known and not (place and regions.select([place]).any()):
            raise InputError(key, f'there is no region or group "{place}"', choices(place, known))


def check_r(key: str, r: float, lowest: float, r0: float) -> None:
    if not lowest <= r <= r0:
        floor = f"control.r_min ({lowest:g})" if lowest else "0"
        raise InputError(
            key, f"{r:g} is out of range", f"Give a value between {floor} and disease.r0 ({r0:g})."
        )


def decision_day(key: str, date: dt.date, scenario: Scenario) -> int:
    """The day of the study on which `date` falls, which must be that of a decision.

    It may lie past the end, so that a study can be cut short without editing its dated entries.
    """
    day, window = (date - scenario.start).days, scenario.control.window_days
    if day % window or day < 0:
        nearest = max(round(day / window), 0) * window
        remedy = f"They fall every {window} days; the nearest is {scenario.start + dt.timedelta(nearest)}."
        raise InputError(key, f"no decision falls on {date}", remedy)
    return day


def check_override(
    key: str, override: Override, scenario: Scenario, regions: Regions, daily_cap: float
) -> None:
    """`scenario` and `daily_cap` are those in force on the override's date."""
    control = scenario.control
    check_places(f"{key}.regions", override.regions, regions)
    if override.r is not None:
        check_r(f"{key}.r", override.r, lowest_r(scenario), scenario.disease.r0)
    if override.names_measures:
        if (catalogue := catalogue_of(scenario)) is None:
            raise InputError(key, "the scenario names no measures", 'Set catalogue.base = "europe-2020".')
        for part in ("measures", "add", "lift"):
            catalogue.check(f"{key}.{part}", getattr(override, part) or ())
    if override.level is not None and override.level not in control.levels:
        remedy = (
            choices(override.level, control.levels)
            if control.levels
            else "Name levels in control.levels, or give r."
        )
        raise InputError(f"{key}.level", f'there is no level "{override.level}"', remedy)
    if override.tests is not None and override.tests > daily_cap:
        raise InputError(
            f"{key}.tests", f"{override.tests:,.0f} is above the daily cap", f"Give at most {daily_cap:,.0f}."
        )


def check_changeable(key: str, setting: str) -> None:
    if setting.partition(".")[0] not in CHANGEABLE or "." not in setting or setting in SET_AT_THE_START:
        remedy = f"Change keys of {', '.join(CHANGEABLE)}, other than {', '.join(SET_AT_THE_START)}."
        raise InputError(key, f"{setting} cannot change during a study", remedy)


def _places(scenario: Scenario) -> Iterator[tuple[str, Sequence[str]]]:
    testing, sharing = scenario.testing, scenario.sharing
    yield "testing.hubs", testing.hubs
    yield "testing.region_caps", list(testing.region_caps)
    if isinstance(scenario.catalogue.in_force, dict):
        yield "catalogue.in_force", list(scenario.catalogue.in_force)
    yield "sharing.donors", sharing.donors
    yield "sharing.recipients", sharing.recipients
    yield "sharing.pools", [place for pool in sharing.pools for place in pool]
    for path, places in nodes(scenario):
        # A change and an override are checked with the settings of their date.
        is_of_an_entry = len(path) > 1 and isinstance(path[-2], int)
        if is_of_an_entry and path[-1] == "regions" and path[0] not in ("changes", "overrides"):
            yield dotted(path), places
