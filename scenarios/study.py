"""A scenario with its tables read and checked: all that a rehearsal starts from."""

import copy
import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpc.estimation.calibration import Calibration, restated
from plant.arrays import Array
from plant.equations import R, exposed_in, infectious_in
from plant.errors import InputError
from plant.exchange import Names
from plant.guest import Stepper
from plant.regions import Regions
from plant.replay import Replay
from plant.world import World
from scenarios.alongside import Other, matched, other_patients, scenarios_alongside
from scenarios.catalogue import catalogue_of, lowest_r, stated_in_force
from scenarios.checks import check_changeable, check_override, check_scenario, decision_day
from scenarios.hindsight import check_replayable, infer_replay, real_vaccinations
from scenarios.initial import Beginning, beginning_of, in_its_hemisphere, regions_of
from scenarios.load import changed, fitted_to, load_scenario, located
from scenarios.measures import past_r, real_measures, real_r
from scenarios.phase import Phase, phase_of
from scenarios.schema import Scenario
from scenarios.stored_world import StoredWorld, stored_beside
from scenarios.tables import Tables, load_tables, read_schedule


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """It holds no open file and no compiled function, so it can be sent to another process."""

    scenario: Scenario
    tables: Tables
    frames: Mapping[str, pd.DataFrame]
    """The DataFrames that stand in for files, whole, to be read again for another start."""
    schedule: pd.DataFrame | None
    """The `fixed` policy's table, as read."""
    regions: Regions
    beginning: Beginning
    phases: Mapping[int, Phase]
    """By their first day. There is one on day 0, and one for each of `scenario.changes`."""
    plant: "PlantMaker | None" = None
    """A user's own model of the epidemic, in the place of ours."""

    @property
    def calibration(self) -> Calibration:
        """The controller's first morning."""
        return self.phases[0].controller.calibration

    @property
    def others(self) -> tuple[Other, ...]:
        return self.beginning.others

    def first_morning(self) -> pd.DataFrame:
        """A row per region: people in each state, the r in force, and the ICU census that the run starts
        from. `effective_r` is the Rt that advice gives.
        """
        start, population = self.beginning.calibration.start, self.regions.population
        conditions, belief = self.phases[0].controller.conditions, self.calibration.belief
        recent = belief.recent_rt()
        severity = conditions.past_severity(0)
        recently_ill = population * self.scenario.disease.recently_ill(start.removed * severity)
        columns = {
            "population": population,
            "exposed": population * exposed_in(start.shares),
            "infectious": population * infectious_in(start.shares),
            "immune": start.shares[R],
            "r": self.calibration.start.r,
            "effective_r": recent.median if recent else belief.estimate(conditions, 0, belief.r).rt,
            "icu_patients": start.icu_ratio * recently_ill,
            "icu_beds": self.phase_on(0).controller.icu_beds[0],
        }
        return pd.DataFrame(columns, index=pd.Index(self.regions.names, name="region"))

    def __repr__(self) -> str:
        scenario, regions = self.scenario, self.regions
        source = (
            "a snapshot" if self.tables.history is None else f"a history of {self.tables.history.days} days"
        )
        return (
            f"Study {scenario.title!r}: {scenario.days} days from {scenario.start}, "
            f"under {scenario.control.policy}\n"
            f"{len(regions)} regions with {regions.population.sum():,.0f} people, starting from {source}"
        )

    def phase_on(self, day: int) -> Phase:
        return self.phases[max(first for first in self.phases if first <= day)]

    def with_settings(self, settings: Mapping[str, Any]) -> "Study":
        """The same study with dotted keys set. Tables are read again only if the keys concern them."""
        scenario, old = changed(self.scenario, settings), self.scenario
        if _tables_rest_on(scenario) != _tables_rest_on(old):
            return study_of(scenario, self.frames).with_plant(self.plant)
        same_start = _start_rests_on(scenario) == _start_rests_on(old)
        if self.beginning.world_start is not None:  # A stored start holds the measures that were in force.
            same_start = same_start and scenario.catalogue == old.catalogue
        same_schedule = scenario.control.schedule == old.control.schedule
        schedule = self.schedule if same_schedule else _read_schedule(scenario, self.regions)
        return _assemble(
            scenario,
            self.tables,
            self.frames,
            schedule,
            self.regions,
            self.beginning if same_start else _begun_again(self, scenario),
            self.phases[0].plant.replay
            if same_start and _replay_rests_on(scenario) == _replay_rests_on(old)
            else None,
        ).with_plant(self.plant)

    def supposing(self, key: str, value: float) -> "Study":
        """Nearly `with_settings` for r0 or the infections behind a report. It reads only recent weeks."""
        if (earlier := self.beginning.calibration.earlier) is None:
            return self.with_settings({key: value})
        scenario = changed(self.scenario, {key: value})
        read = restated(self.beginning.calibration, earlier, scenario.disease)
        beginning = replace(self.beginning, calibration=read, world_start=None)
        return _assemble(scenario, self.tables, self.frames, self.schedule, self.regions, beginning)

    def with_plant(self, plant: "PlantMaker | None") -> "Study":
        """The same study in the epidemic that `plant(study, seed)` makes. None changes nothing."""
        if plant is None:
            return self
        if not callable(plant):
            remedy = "Give a class or a function that takes (study, seed), and not the model that it makes."
            raise InputError("plant", "it cannot be called", remedy)
        if self.scenario.control.observe == "truth":
            cause = "a plant of your own has no S, E, I and Q to show"
            raise InputError("control.observe", cause, 'Set it to "reports".')
        if self.scenario.world.replay:
            raise InputError("world.replay", "a plant of your own is given as well", "Leave out one of them.")
        if self.phases[0].plant.ages:
            raise InputError(
                "plant", "a plant of your own has no ages or doses", "Leave out one or the other."
            )
        return replace(self, plant=plant)


PlantMaker = Callable[[Study, int], Stepper]


def _begun_again(study: Study, scenario: Scenario) -> Beginning:
    beginning = beginning_of(scenario, study.tables, study.regions)
    return replace(beginning, others=study.others, other_patients=study.beginning.other_patients)


def _tables_rest_on(scenario: Scenario) -> tuple[object, ...]:
    return scenario.data, scenario.start, scenario.world.replay, scenario.alongside


def _start_rests_on(scenario: Scenario) -> tuple[object, ...]:
    """Besides the tables."""
    return (
        scenario.disease,
        scenario.estimator,
        scenario.vaccination,
        scenario.variants,
        scenario.control.r_min,
        scenario.control.cut_today,
        scenario.data.measures and scenario.catalogue,
        scenario.reports,
    )


def _replay_rests_on(scenario: Scenario) -> tuple[object, ...]:
    """Besides the tables and the first morning."""
    control = scenario.control
    measures = control.window_days, control.strictest_stringency, scenario.world.measures_effect
    return scenario.days, scenario.icu.beds, scenario.catalogue, *measures


def load_study(
    source: str | Path,
    settings: Mapping[str, Any] | None = None,
    frames: Mapping[str, pd.DataFrame] | None = None,
) -> Study:
    """`frames` stand in for the files of the tables of their names."""
    world = None if frames or "format" in (settings or {}) else stored_beside(located(source))
    if world is None:
        return study_of(load_scenario(source, settings), frames)
    return study_of(load_scenario(source), world=world).with_settings(settings or {})


def study_of(
    scenario: Scenario, frames: Mapping[str, pd.DataFrame] | None = None, world: StoredWorld | None = None
) -> Study:
    frames = {name: copy.copy(frame) for name, frame in (frames or {}).items()}
    tables = load_tables(scenario.data, scenario.start, frames, scenario.format)
    if scenario.world.replay:
        whole = tables.history and load_tables(scenario.data, None, frames).history
        check_replayable(scenario, whole)
        # With the last revisions, as the rest of the replay has them.
        whole = whole and replace(whole, vintages={})
        tables = replace(tables, whole_history=whole, history=whole and whole.until(scenario.start))
    regions = regions_of(tables)
    scenario = in_its_hemisphere(fitted_to(scenario, {*regions.names, *regions.groups}), tables)
    schedule = _read_schedule(scenario, regions)
    check_scenario(scenario, regions)
    others = tuple(_other(file, one, regions) for file, one in scenarios_alongside(scenario, tables))
    patients = other_patients(others, tables) if world is None else world.other_patients
    beginning = replace(beginning_of(scenario, tables, regions), others=others, other_patients=patients)
    if world is None:
        return _assemble(scenario, tables, frames, schedule, regions, beginning)
    beginning = replace(beginning, world_start=world.start)
    return _assemble(scenario, tables, frames, schedule, regions, beginning, world.replay)


def _other(file: str, scenario: Scenario, regions: Regions) -> Other:
    try:
        study = study_of(scenario)
    except InputError as error:
        raise InputError(f"alongside, {file}: {error.place}", error.cause, error.remedy) from None
    return matched(file, regions.names, study.scenario, study.tables, study.phases[0].controller)


def _read_schedule(scenario: Scenario, regions: Regions) -> pd.DataFrame | None:
    return (
        read_schedule(Path(scenario.control.schedule), regions.names) if scenario.control.schedule else None
    )


def _assemble(
    scenario: Scenario,
    tables: Tables,
    frames: Mapping[str, pd.DataFrame],
    schedule: pd.DataFrame | None,
    regions: Regions,
    beginning: Beginning,
    replay: Replay | None = None,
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

    bounded = under_first_measures(beginning, stages[0], tables, regions)
    if (whole := tables.whole_history) is not None:
        check_replayable(scenario, whole)
        r, last = real_r(scenario, tables, "world.replay"), scenario.start + dt.timedelta(scenario.days)
        bounded = replace(
            _within(beginning, r[0], r[0]),
            later_vaccinated=real_vaccinations(whole, last),
            in_force=_named_at_first(scenario, tables) or _nearest_packages(scenario, r[0]),
        )
        if replay is None:
            plain = World(replay=True, measures_effect=scenario.world.measures_effect)
            as_it_was = phase_of(
                scenario.model_copy(update={"world": plain}), tables, schedule, regions, bounded
            )
            replay = infer_replay(as_it_was.plant, whole, r[1:])
    phases = {
        day: phase_of(stage, tables, schedule, regions, bounded, replay) for day, stage in stages.items()
    }
    study = Study(scenario, tables, frames, schedule, regions, beginning, phases)
    for number, override in enumerate(scenario.overrides, 1):
        day = decision_day(f"overrides[{number}].date", override.date, scenario)
        phase, day = study.phase_on(day), min(day, scenario.days - 1)
        check_override(
            f"overrides[{number}]", override, phase.scenario, regions, phase.controller.daily_tests[day]
        )
    return study


def under_first_measures(
    beginning: Beginning, scenario: Scenario, tables: Tables, regions: Regions
) -> Beginning:
    """With the r and the measures in force on the first morning."""
    bounded, catalogue = _within(beginning, *_r_in_force(scenario, tables)), catalogue_of(scenario)
    read = beginning.calibration
    is_ordered = tables.history and past_r(scenario, tables, read.belief.date, 1) is not None
    if is_ordered and scenario.control.cut_today is None:
        bounded = replace(bounded, calibration=read.under(read.belief.r))
    if catalogue is None:
        return bounded
    in_force = stated_in_force(scenario, catalogue, regions) or _named_at_first(scenario, tables)
    if in_force is None:
        implied = tables.history is None or scenario.control.cut_today is not None
        in_force = (
            _nearest_packages(scenario, bounded.calibration.start.r) if implied else ((),) * len(regions)
        )
    r = scenario.disease.r0 * np.array([catalogue.package(names).factor for names in in_force])
    return replace(beginning, calibration=read.under(r), in_force=in_force)


def _named_at_first(scenario: Scenario, tables: Tables) -> tuple[Names, ...] | None:
    return next(iter(real_measures(scenario, tables, 1)), None)


def _nearest_packages(scenario: Scenario, r: Array) -> tuple[Names, ...]:
    catalogue = catalogue_of(scenario)
    return tuple(catalogue.nearest(one / scenario.disease.r0).names for one in r) if catalogue else ()


def _r_in_force(scenario: Scenario, tables: Tables) -> tuple[Array | float, Array | float]:
    """The lowest and the highest that r can be on the first morning."""
    control, r0, r_min = scenario.control, scenario.disease.r0, lowest_r(scenario)
    if control.cut_today is None or tables.history is None:
        return r_min, r0
    r = r0 - control.cut_today * (r0 - r_min)
    return r, r


def _within(beginning: Beginning, lowest_r: Array | float, highest_r: Array | float) -> Beginning:
    start = beginning.world_start
    return replace(
        beginning,
        calibration=beginning.calibration.within(lowest_r, highest_r),
        world_start=start and replace(start, r=np.clip(start.r, lowest_r, highest_r)),
    )
