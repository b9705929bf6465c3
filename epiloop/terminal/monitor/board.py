"""What the monitor knows of a run so far."""

import time
from collections.abc import Sequence

import numpy as np

from epiloop.loop import Step
from epiloop.runs.checkpoints import Header
from epiloop.runs.tables import Event, events_on
from epiloop.scores import costs_of, occupancy
from epiloop.words.beds import BedKind, kinds_of
from epiloop.words.pathogen import Known, known_so_far
from plant.arrays import Array
from plant.equations import infectious_in
from scenarios.study import Study

# The time left follows the latest windows: the first pays for imports, and replays are free.
PACE_WINDOWS = 8


class Board:
    """Series have a row for every day of the study, which is NaN until the day is lived.

    Another thread draws it, so `last` is set last: whatever it points to is complete.
    """

    def __init__(self, study: Study, header: Header) -> None:
        self.study, self.header = study, header
        days, n = study.scenario.days, len(study.regions)
        self.r, self.occupancy = np.full((2, days, n), np.nan)
        self.infectious, self.estimated = np.full((2, days), np.nan)
        """People, in all regions together."""
        setup = study.phases[0].controller
        self.kinds = kinds_of(setup)
        self.patients = {kind: np.full(days, np.nan) for kind in self.kinds}
        self.beds: dict[BedKind, Array] = {
            kind: np.resize(getattr(setup, kind.beds).sum(axis=-1), days) for kind in self.kinds
        }
        """As they were on the days lived, and as planned for the rest."""
        self.forecast = {kind: np.full(days, np.nan) for kind in self.kinds}
        """Patients in all regions, as foreseen at the last decision."""
        self.infections = self.deaths = self.cost = 0.0
        self.known: list[Known] = []
        """Of a new pathogen, at the last decision."""
        self.events: list[Event] = []
        self.last: Step | None = None
        self._clock = [time.perf_counter()]

    def add(self, window: Sequence[Step]) -> None:
        population = self.study.regions.population
        for step in window:
            day, truth = step.day, step.truth
            self.r[day] = step.decision.r
            self.occupancy[day] = np.max([occupancy(*kind.load(truth)) for kind in self.kinds], axis=0)
            for kind in self.kinds:
                self.patients[kind][day], self.beds[kind][day] = np.sum(kind.load(truth), axis=1)
            self.infectious[day] = infectious_in(truth.shares) @ population
            self.estimated[day] = infectious_in(step.estimate.shares) @ population
            self.infections += truth.infections.sum()
            self.deaths += truth.deaths.sum()
            self.cost += sum(costs_of(self.study, step))
            self.events += events_on(self.study, step)
        if (situation := window[0].situation) is not None:
            self.known = list(known_so_far(situation))
            for kind in self.kinds:
                median = kind.forecast(situation, window[0].decision).median
                ahead = self.forecast[kind][window[0].day :][: len(median) - 1]
                ahead[:] = median[: len(ahead)].sum(axis=1)
        self._clock.append(time.perf_counter())
        self.last = window[-1]

    def use(self, kind: BedKind, day: int) -> float:
        """Patients over beds, in all regions together."""
        return float(occupancy(self.patients[kind][day], self.beds[kind][day]))

    def fullest(self, day: int) -> BedKind:
        return max(self.kinds, key=lambda kind: self.use(kind, day))

    @property
    def policy(self) -> str:
        """Who decides, in a few words."""
        if self.header.kind == "plan":
            return "one plan, played on the exact model"
        scenario = self.study.phase_on(0 if self.last is None else self.last.day).scenario
        return f"{self.header.custom_policy or scenario.control.policy}, seed {scenario.seed}"

    @property
    def decisions(self) -> int:
        """In the whole study."""
        return -(-self.study.scenario.days // self.study.scenario.control.window_days)

    @property
    def seconds(self) -> float:
        """Since the start, and up to the end of the last window."""
        ended = len(self._clock) > self.decisions
        return (self._clock[-1] if ended else time.perf_counter()) - self._clock[0]

    @property
    def seconds_left(self) -> float | None:
        """None until a second window shows the pace."""
        recent = np.diff(self._clock[1:][-PACE_WINDOWS:])
        return float(recent.mean()) * (self.decisions + 1 - len(self._clock)) if recent.size else None
