"""Other diseases in the same regions and beds. Each is a study of its own, whose patients are forecast."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mpc.controller import Controller
from mpc.prediction.analogues import SEASON_WEEKS
from mpc.prediction.forecast import Forecast
from mpc.setup import ControllerSetup
from mpc.situation import LEAST_WARD_SHARE, LONGEST_ADVICE_DAYS, Situation
from plant.arrays import Array, Indices
from plant.errors import InputError, quoted
from plant.exchange import Decision
from plant.signals import HOSPITAL_PATIENTS, ICU_PATIENTS, WEEK, Signal
from scenarios.load import changed, load_scenario
from scenarios.schema import Scenario
from scenarios.tables import Tables
from scenarios.tables.history.series import ICU_BEDS, WARD_BEDS


class Other(NamedTuple):
    """What another disease's study has to say on the first morning of this one."""

    scenario: Scenario
    tables: Tables
    setup: ControllerSetup
    order: Indices
    """For each region of this study, its number in the other."""


def scenarios_alongside(scenario: Scenario, tables: Tables) -> Iterator[tuple[str, Scenario]]:
    """Each with its file, from this study's start. They get its kinds of bed, so that they follow those
    patients. Their own `alongside` is ignored, so studies may name each other."""
    seen = [(scenario.data, scenario.disease)]
    for file in scenario.alongside:
        other = load_scenario(file)
        if (other.data, other.disease) in seen:
            cause = f"{file} has the data and the disease of this study, or of another in the list"
            raise InputError("alongside", cause, "Name each other disease once.")
        seen.append((other.data, other.disease))
        if other.data.history is None and other.start != scenario.start:
            cause = f"{file} has a snapshot of {other.start}, and this study starts on {scenario.start}"
            raise InputError("alongside", cause, "Give it a history, or the same start.")
        beds = {one.column: tables.regions[one.column].sum() for one in (ICU_BEDS, WARD_BEDS)}
        settings = {f"data.total_{column}": total for column, total in beds.items() if total}
        settings |= {"alongside": [], "data.beds_from": None, "world.replay": False}
        yield file, changed(other, settings | real_on(scenario.start, other))


def real_on(day: dt.date, scenario: Scenario) -> dict[str, object]:
    """The settings that put a question about `day` to the data. Nothing is left of a rehearsal's own
    decisions, there is no truth to observe, and advice is for a whole window, however short the study."""
    settings = {
        "start": day,
        "overrides": [],
        "changes": [],
        "days": max(scenario.days, scenario.control.window_days),
    }
    return settings | {"control.observe": "reports", "world.noticed_at_cases": 0}


def matched(
    file: str, names: Sequence[str], other: Scenario, tables: Tables, setup: ControllerSetup
) -> Other:
    theirs = setup.regions.names
    differences = {
        "lacks": [one for one in names if one not in theirs],
        "also has": [one for one in theirs if one not in names],
    }
    if found := [f"{verb} {quoted(those)}" for verb, those in differences.items() if those]:
        remedy = "Give both studies the same regions, with `rename` or `drop` under [data] if need be."
        raise InputError("alongside", f"the regions differ: {file} {', and '.join(found)}", remedy)
    if tables.history is not None and not setup.calibration.belief.reported:
        cause = f"{file} has no report in the four weeks up to {other.start}"
        raise InputError("alongside", cause, "Bring its history up to date, or take it out of the list.")
    return Other(other, tables, setup, np.array([theirs.index(name) for name in names]))


def in_beds(situation: Situation, census: Signal, has_icu_beds: bool, days: int) -> Forecast:
    """With contacts held. Where there are ICU beds, those on the wards stay today's share of all patients."""
    ahead = situation.forecast(Decision(situation.previous_r), days, census)
    if census is ICU_PATIENTS or not has_icu_beds:
        return ahead
    share = np.maximum(1 - situation.icu_patients / (situation.census(census) + 1), LEAST_WARD_SHARE)
    return replace(ahead, median=ahead.median * share)


def other_patients(others: Sequence[Other], tables: Tables) -> Array | None:
    """(2, days, regions): those expected in the ICU beds and in the ward beds. The last day's stay on."""
    if not others:
        return None
    patients = np.zeros((2, SEASON_WEEKS * WEEK + 1, len(tables.regions)))
    has_beds = [tables.regions[one.column].notna().any() for one in (ICU_BEDS, WARD_BEDS)]
    for other in others:
        situation = Controller(other.setup).situation()
        days = SEASON_WEEKS * WEEK if situation.predictor().season else LONGEST_ADVICE_DAYS
        for kind in np.flatnonzero(has_beds).tolist():
            median = in_beds(situation, (ICU_PATIENTS, HOSPITAL_PATIENTS)[kind], has_beds[0], days).median
            patients[kind] += median.take(np.arange(patients.shape[1]), axis=0, mode="clip")[:, other.order]
    return patients
