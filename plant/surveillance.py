"""From what happened to what is published: late, partial, noisy and sometimes absent."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from plant.arrays import Array, Mask, or_zero
from plant.disease import PAST_DAYS, delay_shares
from plant.equations import R, infected_in
from plant.exchange import ANTIBODY_DAYS, Report, Survey
from plant.generation import generation_of
from plant.replay import Replay
from plant.setup import PlantSetup
from plant.signals import CASES, ICU_PATIENTS, Signal
from plant.streams import Streams
from plant.world import World

OUTAGE = "reporting outage in "  # How the event begins. The region's name follows.
ASCERTAINMENT_DAYS = 60  # Testing habits change more slowly than contacts do.
CORRECTION_DAYS = 3
MISCOUNT = 2  # Extra copies of a day's count: enough for their removal to make a later day negative.
COUNT_VARIATION, CENSUS_VARIATION = 0.3, 0.03  # Of real reports around their trend, in a replay.


class Habits(NamedTuple):
    """How one signal is reported."""

    noise: float
    delay_days: float = 1
    weekdays: Array = np.ones(7)
    error: float = 0
    own_drift: float = 0
    shared_drift: float = 0
    """The last three are of the log of the share that gets reported."""


def habits_of(signal: Signal, world: World, case_delay_days: float) -> Habits:
    """Cases and ICU patients have keys of their own in `[world]`."""
    weekdays = np.array(world.weekday_factors) / np.mean(world.weekday_factors)
    if signal is CASES:
        drifts = world.ascertainment_drift, world.shared_ascertainment_drift
        return Habits(world.case_noise, case_delay_days, weekdays, world.ascertainment_error, *drifts)
    if signal is ICU_PATIENTS:
        return Habits(world.icu_noise, world.icu_delay_days)
    if signal.is_notified:
        return Habits(signal.noise, case_delay_days, weekdays)
    return Habits(signal.noise, world.icu_delay_days)


class Surveillance:
    """Each signal has a channel, in which each fault is a layer around the true figure."""

    def __init__(self, setup: PlantSetup, streams: Streams, earlier: Callable[[Signal, int], Array]) -> None:
        """`earlier(signal, days_ago)` gives the true figures before the study, as `Epidemic.people` does."""
        self._streams, self._rhythms = streams, setup.reports
        self._unpublished: dict[Signal, Array] = {}
        self._counts, self._censuses = {}, {}
        for signal in setup.reports:
            past = np.array([earlier(signal, days_ago) for days_ago in reversed(range(PAST_DAYS))])
            # Cases and the ICU census draw from streams with no prefix, as they always have.
            own = streams if signal in (CASES, ICU_PATIENTS) else streams.prefixed(signal.name)
            if signal.is_census:
                self._censuses[signal] = _Census(signal, own, setup.replay, past[:-1])
            else:
                self._counts[signal] = _Count(signal, own, setup.replay, past)

    def configure(self, world: World, case_delay_days: float) -> None:
        self._world = world
        for signal, channel in (self._counts | self._censuses).items():
            channel.configure(world, habits_of(signal, world, case_delay_days))

    def scale_cases_due(self, factor: float) -> None:
        """A change in the infections behind each case also holds for those not yet reported."""
        if CASES in self._counts:
            self._counts[CASES].due *= factor

    @property
    def new_outages(self) -> Mask:
        return np.any([channel.new_outages for channel in self._counts.values()], axis=0)

    def publish(self, day: int, weekday: int, today: Report, blackout: Mask) -> Report:
        """`today` holds the day's true figures. Its counts are of those who will be reported in time."""
        world, streams = self._world, self._streams
        lost, signals = blackout | streams.happens("missing", world.missing_chance), {}
        for signal, channel in (self._counts | self._censuses).items():
            values = channel.publish(day, weekday, today.signals[signal.name])
            values = np.round(values) if streams.noise else values
            if not signal.is_census:
                values = values + self._unpublished.pop(signal, 0)
            if (day + 1) % self._rhythms[signal]:
                self._unpublished[signal], values = values, np.nan * values
            signals[signal.name] = np.where(lost, np.nan, values)
        tests = today.tests * np.exp(streams.normal("tests", world.tests_noise))
        return Report(signals, np.where(lost, np.nan, tests), np.where(lost, np.nan, today.icu_beds))


class Serology:
    """Who has antibodies from an infection. It needs only each day's infections, which any plant tells."""

    def __init__(self, setup: PlantSetup, streams: Streams) -> None:
        self._setup, self._streams = setup, streams
        unprotected = 1 - setup.conditions.protected[setup.conditions.rows(0)[0]]
        ill_days = round(generation_of(setup.disease).illness_days)
        immune = np.maximum(1 - (1 - setup.start.shares[R]) / unprotected, 0)
        recent = setup.start.removed[PAST_DAYS - max(ANTIBODY_DAYS - ill_days, 0) :]
        infected = infected_in(setup.start.shares) / max(ANTIBODY_DAYS - len(recent), 1)
        self._coming = deque([*recent, *[infected] * (ANTIBODY_DAYS - len(recent))])
        self._positive = np.maximum(immune - recent.sum(axis=0), 0)

    def publish(self, day: int, infections: Array) -> Survey | None:
        setup, regions = self._setup, self._setup.regions
        self._coming.append(infections / regions.population)
        self._positive = self._positive * np.exp(-setup.true_disease.waning_rate) + self._coming.popleft()
        if not setup.survey.people or (day + 1) % setup.survey.every_days:
            return None
        people = np.round(setup.survey.people * regions.weights)
        return Survey(
            people, np.minimum(self._streams.counts("survey", day, people * self._positive), people)
        )


class _Census:
    def __init__(self, signal: Signal, streams: Streams, replay: Replay | None, earlier: Array) -> None:
        self._streams, self._real = streams, replay.published.get(signal.name) if replay else None
        self._mornings = deque(earlier, maxlen=PAST_DAYS)

    def configure(self, world: World, habits: Habits) -> None:
        self._habits, self._streams.noise = habits, world.noise

    def publish(self, day: int, weekday: int, patients: Array) -> Array:
        if self._real is not None:
            patients = self._real.scatter(day, patients, CENSUS_VARIATION, self._streams.noise)
        self._mornings.append(patients)
        late = self._mornings[-1 - round(self._habits.delay_days)]
        return late * np.exp(self._streams.normal("census", self._habits.noise))


class _Count:
    def __init__(self, signal: Signal, streams: Streams, replay: Replay | None, earlier: Array) -> None:
        self._streams, self._real = streams, replay.published.get(signal.name) if replay else None
        self._reported_share = replay.factors[signal.name] if replay and signal is CASES else None
        self.due = earlier
        self._bias: Array | None = None
        self._drift: Array | None = None
        self._shared_drift: Array | None = None
        nothing = np.zeros(earlier.shape[1])
        self._miscounted = deque([nothing] * CORRECTION_DAYS)
        self._outage_days_left, self._backlog, self.new_outages = nothing, nothing, nothing > 0

    def configure(self, world: World, habits: Habits) -> None:
        self._world, self._habits, self._streams.noise = world, habits, world.noise
        self._delay = delay_shares(habits.delay_days, PAST_DAYS)[::-1]
        if self._bias is None:
            self._bias = self._streams.normal("ascertainment", habits.error)

    def publish(self, day: int, weekday: int, events: Array) -> Array:
        self.due = np.vstack([self.due[1:], events])
        return self._after_outages(self._after_corrections(self._counted(day, weekday)))

    def _counted(self, day: int, weekday: int) -> Array:
        habits, streams = self._habits, self._streams
        self._drift = streams.drift("reporting", self._drift, habits.own_drift, ASCERTAINMENT_DAYS)
        self._shared_drift = streams.shared.drift(
            "shared reporting", self._shared_drift, habits.shared_drift, ASCERTAINMENT_DAYS
        )
        share = np.exp(self._drift + self._shared_drift + self._bias) * habits.weekdays[weekday]
        mean = self._delay @ self.due * share * streams.gamma("dispersion", habits.noise)
        if self._real is None:
            return streams.counts("cases", day, or_zero(mean)) + 0 * mean  # A user's plant may not tell it.
        if self._reported_share is not None:
            mean = mean * self._reported_share[day]
        return self._real.scatter(day, mean, COUNT_VARIATION, streams.noise)

    def _after_corrections(self, counts: Array) -> Array:
        miscounted = self._streams.happens("corrections", self._world.correction_chance)
        self._miscounted.append(MISCOUNT * or_zero(counts) * miscounted)
        return counts + self._miscounted[-1] - self._miscounted.popleft()

    def _after_outages(self, counts: Array) -> Array:
        begins = self._streams.happens("outages", self._world.outage_chance)
        self.new_outages = begins & (self._outage_days_left == 0)
        days_left = np.where(self.new_outages, self._world.outage_days, self._outage_days_left)
        due = counts + self._backlog
        self._backlog = np.where(np.isnan(due), self._backlog, np.where(days_left > 0, due, 0))
        self._outage_days_left = np.maximum(days_left - 1, 0)
        return due - self._backlog
