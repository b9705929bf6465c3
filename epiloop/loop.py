"""The closed loop. The monitor, the run folder and the studies all consume its stream of steps."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epiloop.interrupts import interruptible
from mpc.controller import POLICIES, Controller
from mpc.estimation.belief import Estimate
from mpc.planning.overrides import Override, overridden
from mpc.planning.rules import enforce, with_doses, with_measures
from mpc.prediction.forecast import Forecast
from mpc.situation import Policy, Situation
from plant.arrays import Array
from plant.epidemic import Epidemic
from plant.errors import InputError
from plant.exchange import Controls, Decision, Names, Plan, Report, Revealed, Truth
from plant.guest import Guest, Stepper
from plant.simulator import Plant
from scenarios.checks import check_override
from scenarios.initial import having_read
from scenarios.study import PlantMaker, Study


@dataclass(frozen=True, eq=False)
class Step:
    """One day of a rehearsal."""

    day: int
    date: dt.date
    decision: Decision
    """The one in force."""
    situation: Situation | None
    """What was known when it was made, on the day of a decision; None on the other days."""
    estimate: Estimate
    """The controller's, that morning."""
    report: Report
    truth: Truth
    is_decided: bool = False
    """Whether the decision was made on this day."""

    @cached_property
    def forecast(self) -> Forecast | None:
        """The forecast that went with a decision made on this day."""
        return None if self.situation is None else self.situation.forecast(self.decision)


class Rehearsal:
    """A study lived through window by window.

    Iterating over it runs to the end under the policy. To step by hand, read `situation`, and hand `advance`
    the `proposal` or a decision made from it with `amend`. A deep copy or a pickle goes on by itself.
    """

    def __init__(self, study: Study, policy: Policy | None = None, plant: PlantMaker | None = None) -> None:
        """`policy` stands in for the scenario's `control.policy`, and `plant` for its epidemic."""
        study = study.with_plant(plant)
        self.study, self._policy = study, policy
        self._phase = study.phases[0]
        _check_beds(study)
        self._plant = Plant(self._phase.plant, study.scenario.seed, _stepper(study))
        setup, reports = self._phase.controller, self._plant.until_noticed()
        self._controller = Controller(having_read(setup, reports) if reports else setup, self._revealed())
        self._open_window()

    def _revealed(self) -> Revealed | None:
        """The one way from the plant's hidden state to the controller."""
        return self._plant.revealed() if self._phase.scenario.control.observe == "truth" else None

    def _open_window(self) -> None:
        self._solved: Decision | None = None
        self._mid_window = False
        if self.day and self.day in self.study.phases:
            self._phase = self.study.phases[self.day]
            self._plant.configure(self._phase.plant)
            self._controller.configure(self._phase.controller)
        self.situation = self._controller.situation()
        """What is known at the decision that is due."""

    @property
    def day(self) -> int:
        return self._plant.day

    @property
    def done(self) -> bool:
        return self.day >= self.study.scenario.days

    @property
    def proposal(self) -> Decision:
        """The policy's decision, within the rules and with the scenario's overrides. Solved on first use."""
        return self.amend(())

    def amend(self, overrides: Sequence[Override]) -> Decision:
        """The proposal with `overrides` on top. `situation.forecast` previews it."""
        situation, scenario = self._due(), self._phase.scenario
        cap = self._phase.controller.daily_tests[situation.day]
        for override in overrides:
            if override.date != situation.date:
                cause = f"it is dated {override.date}"
                raise InputError("override", cause, f"The decision that is due is that of {situation.date}.")
            check_override("override", override, scenario, self.study.regions, cap)
        if self._solved is None:
            policy = self._policy or POLICIES[scenario.control.policy]
            with interruptible():
                answer = policy(situation)
            self._solved = enforce(situation, _checked(answer, situation))
        saved = [override for override in self.study.scenario.overrides if override.date == situation.date]
        return overridden(situation, self._solved, [*saved, *overrides])

    def advance(self, decision: Decision | None = None) -> list[Step]:
        """Live through the next window under `decision`, or under the proposal."""
        situation = self._due()
        decision = _checked(self.proposal if decision is None else decision, situation)
        if decision.tests is None or decision.tests.ndim == 1 or decision.borrowed_beds is None:
            decision = enforce(situation, decision)  # Made by hand, and not yet held to the rules.
        if decision.doses is None or decision.doses.ndim < 3:
            decision = with_doses(situation, decision)
        for name in ("r", "tests"):  # An override may break the rules, so they are not applied again.
            ordered = getattr(decision, name)
            situation.field(name).refuse(ordered, ordered < 0, "Give 0 or more.")
        decision = with_measures(situation, decision)
        steps, self._mid_window = [], True
        for offset in range(situation.window_days):
            day, estimate = self.day, self._controller.estimate(decision)
            report = self._plant.step(decision, offset)
            self._controller.observe(decision, offset, report, self._revealed())
            known, date = None if offset else situation, situation.setup.date(day)
            steps.append(Step(day, date, decision, known, estimate, report, self._plant.truth, not offset))
        self._open_window()
        return steps

    def __iter__(self) -> Iterator[Step]:
        while not self.done:
            yield from self.advance()

    def _due(self) -> Situation:
        if self.done:
            raise InputError(
                "rehearsal", "the study has ended", "Check `done` before asking for another window."
            )
        if self._mid_window:
            cause = f"the window from {self.situation.date} was cut short by an error"
            raise InputError("rehearsal", cause, "Start again, or go on from a copy made before it.")
        return self.situation


def simulator(study: Study, seed: int) -> Stepper:
    """epiloop's own epidemic, as a `plant`. A plant of your own can wrap it."""
    return Epidemic(study.phases[0].plant, seed)


def _stepper(study: Study) -> Epidemic | Guest:
    stepper = (study.plant or simulator)(study, study.scenario.seed)
    if not callable(getattr(stepper, "step", None)):
        cause = f"it made a {type(stepper).__name__}, which has no method step"
        raise InputError("plant", cause, "Return an object with step(r, tests).")
    return stepper if isinstance(stepper, Epidemic) else Guest(stepper, study.phases[0].plant)


def _checked(decision: Decision, situation: Situation) -> Decision:
    """A policy's answer with its values as arrays in the regions' order. A single number stands for all.

    They are in C order, as a checkpoint gives them back: the order of a sum changes its last bit.
    """
    place = f"the decision of {situation.date}"
    if not isinstance(decision, Decision):
        raise InputError(place, f"the policy returned a {type(decision).__name__}", "Return Decision(r=...).")
    binding = situation.field("binding").in_order(decision.binding) if len(decision.binding) else ()
    return replace(
        situation.by_label(decision),
        plan=_in_c_order(decision.plan, place),
        binding=tuple(binding),
        measures=_measures(decision, situation, place),
        doses=_doses(decision.doses, situation, place),
        memory={key: _numbers(value, place, f'memory["{key}"]') for key, value in decision.memory.items()},
    )


def _measures(decision: Decision, situation: Situation, place: str) -> tuple[Names, ...]:
    if not len(decision.measures):
        return ()
    if (catalogue := situation.setup.catalogue) is None:
        raise InputError(place, "the scenario names no measures", 'Set catalogue.base = "europe-2020".')
    if any(isinstance(one, str) for one in decision.measures) and not isinstance(decision.measures, Mapping):
        raise InputError(place, "measures is one list of names", "Give a list for each region.")
    measures = tuple(map(tuple, situation.field("measures").in_order(decision.measures)))
    catalogue.check(f"{place}: measures", (name for names in measures for name in names))
    return measures


def _doses(doses: object, situation: Situation, place: str) -> Array | None:
    if doses is None:
        return None
    if situation.doses is None:
        raise InputError(place, "the scenario has no doses", "Set vaccination.daily_doses.")
    array, shape = _numbers(doses, place, "doses").astype(float), situation.doses.willing.shape
    if array.shape not in (shape, (situation.window_days, *shape)) or not np.all(
        (array >= 0) & (array < np.inf)
    ):
        remedy = (
            f"Give numbers from 0 up, with a row for each of {shape[0]} bands and a column for each region."
        )
        raise InputError(place, "doses cannot be read", remedy)
    return array


def _in_c_order(plan: Plan | None, place: str) -> Plan | None:
    if plan is None:
        return None
    if not isinstance(plan, Plan):
        raise InputError(place, "plan is not that of an earlier decision", "Keep your own arrays in memory.")
    tests = None if plan.tests is None else np.ascontiguousarray(plan.tests)
    return replace(plan, controls=Controls(*map(np.ascontiguousarray, plan.controls)), tests=tests)


def _numbers(value: object, place: str, name: str) -> Array:
    with suppress(ValueError):  # A ragged list.
        if (array := np.asarray(value, order="C")).dtype.kind in "biuf":
            return array
    raise InputError(place, f"{name} does not hold numbers", "Give a number or an array of numbers.")


def _check_beds(study: Study) -> None:
    setup = study.phases[0].controller
    if setup.has_icu_beds:
        return
    if not setup.has_wards:
        remedy = "Give the column icu_beds or ward_beds, or data.total_icu_beds. `forecast` needs no beds."
        raise InputError("data.regions", "there are no beds to keep the patients within", remedy)
    sharings = [phase.scenario.sharing for phase in study.phases.values()]
    if any(sharing.pools or sharing.lending != "none" for sharing in sharings):
        cause = "only ICU beds can be shared, and the regions have none"
        raise InputError("sharing", cause, "Give the column icu_beds, or leave [sharing] out.")
    if study.scenario.world.replay:
        cause = "a replay is judged by its ICU patients, and the regions have no ICU beds"
        raise InputError("world.replay", cause, "Give the column icu_beds, or leave world.replay out.")
