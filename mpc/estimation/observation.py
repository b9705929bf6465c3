"""An observation model reads one signal into the filter. It holds the signal's entries, screen and record.

The entries are the log of the signal's ratio, with its swing and its slope, and the delay and the stay, which
are learnt. There is one kind of model for counts and one for censuses.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mpc.estimation.gaussian_state import UNBOUNDED, WIDEST_SD, Process
from mpc.estimation.screens import CensusScreen, CountScreen
from mpc.estimation.state_filter import FACTOR_BOUNDS, KEPT_DAYS, StateFilter
from mpc.estimation.weekly import SCATTER_WEEKS, weekly
from plant.arrays import Array, or_zero
from plant.disease import PAST_DAYS
from plant.equations import Tallies
from plant.signals import DEATHS, WEEK, Signal, Timing

RECORD_DAYS = KEPT_DAYS - PAST_DAYS
NUDGE = 0.05  # For derivatives by the delay and the stay.
# How far off the delay of a count, the lag of a census and the log of its stay may be at first, and bounds.
DELAY_SD, LAG_SD, LOG_STAY_SD = 2.0, 2.5, 0.35
DELAY_BOUNDS, LOG_STAY_BOUNDS = (0, 28), (0, np.log(40))
FEWEST_DAYS = 5  # Of a week, from which its count is worked out.
OUTLIER_SDS = 3.0
OUTLIER_EVENTS = 5  # So that the first cases in a quiet region are not taken for an outlier.


class Reading(NamedTuple):
    """One signal's report, per region."""

    values: Array
    weekday: int = 0
    """That on which it was published."""
    days_ago: int = 0
    """For a census, the age of its morning."""
    days: Array | float = 1
    """For a count, how many days it covers."""
    accompanied: Array | float = 1
    """0 where no other signal has lately been reported. A census then cannot show its delay or its stay."""
    orders_changed: bool = False
    """Whether they are known to have. A count cannot show its delay otherwise."""


class Guess(NamedTuple):
    """What is assumed of a signal before its first report."""

    ratio: Array | float
    leads: bool = False
    """Reports cannot show how many infections there are. One signal's ratio is assumed, and sets that
    scale."""
    is_read: bool = True
    """False if no report of it will come. Its entries then take no part in the errors that regions share."""


def weekly_counts(counts: Array, periods: Array) -> Array:
    """(days, regions): on each day with a report, the count of the week that ends then.

    `periods` are the days that each count covers. Where those of a week add up to more or a little less than
    seven, the count is scaled to seven.
    """
    given = ~np.isnan(counts)
    so_far = np.where(given, [counts, periods], 0).cumsum(axis=1)
    so_far[:, WEEK:] -= so_far[:, :-WEEK].copy()
    total, covered = so_far
    known = given & (covered >= FEWEST_DAYS)
    return np.where(known, WEEK * np.maximum(total, 0) / np.maximum(covered, 1), np.nan)


class ObservationModel(ABC):
    _delay: int

    def __init__(self, state: StateFilter, signal: Signal, guess: Guess, severity: Array) -> None:
        """`severity` is (PAST_DAYS, regions), yesterday last."""
        self.filter, self.signal, gaussian = state, signal, state.gaussian
        self._rows, self._days = np.full((2, 2 * RECORD_DAYS, len(state.regions)), np.nan), RECORD_DAYS
        """The record and the days that each of its counts covers, with room for more days."""
        self.scatter = np.zeros(len(state.regions))
        """The variance beyond the usual that the log of each region's weekly figures has lately shown."""
        self.silent_days = math.inf
        """Since any region's last report."""
        counted = severity[::-1] if signal.is_severe else np.ones_like(severity)
        self._counted = np.pad(counted, ((0, RECORD_DAYS), (0, 0)), mode="edge")
        """(KEPT_DAYS, regions): how much each day's ends of illness count, yesterday first."""

        level = np.log(np.maximum(guess.ratio, 1e-12))
        if guess.leads:
            tuning = state.tuning.leading
            bounds = (level.mean() + FACTOR_BOUNDS[0], level.mean() + FACTOR_BOUNDS[1])
            self.level = gaussian.add(
                level, Process(*tuning.steps, bounds=bounds), state.settings.ascertainment_error
            )
        else:
            tuning = state.tuning.hospitals
            process = Process(*tuning.steps, bounds=(-np.inf, 0), importance=guess.is_read)
            self.level = gaussian.add(level, process, WIDEST_SD / 2, WIDEST_SD / 2)
        swing = [gaussian.add_fading(tuning.swing, FACTOR_BOUNDS, importance=1)] if tuning.swing else []
        self._ratio = [self.level, *swing]
        self._slope = (
            [gaussian.add_fading(tuning.slope, UNBOUNDED, 20 * guess.is_read)] if tuning.slope else []
        )
        gaussian.moves[self.level, self._slope] = 1

    @property
    def record(self) -> Array:
        """(days, regions): the reports that were believed, this morning's last."""
        return self._rows[0, : self._days]

    @property
    def is_assumed(self) -> bool:
        """Whether the signal has never been reported."""
        return self.silent_days == math.inf

    @property
    def log_ratio(self) -> Array:
        return self.filter.gaussian.mean[:, self._ratio].sum(axis=1)

    @property
    def ratio_slope(self) -> Array:
        """The daily change of `log_ratio`."""
        return self.filter.gaussian.mean[:, self._slope].sum(axis=1)

    @property
    def delay_days(self) -> float:
        """From the end of an illness to a count's report, or to a patient's admission."""
        return self.filter[self._delay][0]

    @property
    def lag_days(self) -> float:
        """The mean age of the removals behind a morning's figure."""
        return float(np.average(np.arange(PAST_DAYS), weights=self.weights()))

    @property
    def people_per_share(self) -> Array:
        return self.filter.regions.population * np.exp(self.log_ratio)

    def inflow(self, days: int = PAST_DAYS) -> Array:
        """(days, regions): the tally that the signal follows, with its severity, yesterday first."""
        return self.filter.removals(days) * self._counted[:days]

    def recently_ill(self) -> Array:
        """(RECORD_DAYS, regions): the people behind each of the last rows of `record`, as now estimated."""
        past = sliding_window_view(self.inflow(KEPT_DAYS), PAST_DAYS, axis=0)[:RECORD_DAYS]
        return self.filter.regions.population * (past @ self.weights())[::-1]

    def note_earlier(self, values: Array, days: Array) -> None:
        """Begin the record with the reports, each (days, regions), from before the filter's first morning."""
        self._rows = np.concatenate([self._rows[:, : self._days], [values, days]], axis=1)
        self._days += len(values)

    def note_day(self, per_illness: Tallies, severity: Array) -> None:
        """After the filter has advanced."""
        counted = getattr(per_illness, self.signal.tally) * severity
        self._counted = np.concatenate([counted[None], self._counted[:-1]])
        if self._days == self._rows.shape[1]:
            self._rows = np.pad(self._rows, ((0, 0), (0, RECORD_DAYS), (0, 0)), constant_values=np.nan)
        self._days, self.silent_days = self._days + 1, self.silent_days + 1
        if self._days % WEEK == 0 and not self.is_assumed:
            self.scatter = weekly(self.figures(WEEK * SCATTER_WEEKS), SCATTER_WEEKS).scatter

    def follow(self, other: "ObservationModel") -> None:
        """Take the ratio to be as far from its usual value as `other`'s is, and to move with it."""
        mean, disease = self.filter.gaussian.mean, self.filter.disease
        usual = self.signal.usual_ratio(disease) / other.signal.usual_ratio(disease)
        mean[:, self.level] = np.minimum(other.log_ratio + np.log(usual), 0)
        mean[:, self._slope] = other.ratio_slope[:, None]

    def ratio_gradients(self, days: int) -> Array:
        """(days + 1, size): the log ratio of each morning, as a linear function of today's state."""
        rows = np.zeros((days + 1, self.filter.gaussian.size))
        rows[0, self._ratio] = 1
        for day in range(days):
            rows[day + 1] = rows[day] @ self.filter.gaussian.moves
        return rows

    @abstractmethod
    def weights(self) -> Array:
        """(PAST_DAYS,): on the inflow, for what is forecast: a morning's census or a week's count."""

    @abstractmethod
    def figures(self, days: int = 0) -> Array:
        """(days, regions): that figure as reported, on the last `days` or on all. NaN where there is none."""

    @abstractmethod
    def expected(self) -> tuple[Array, Array]:
        """The latest figure as the filter has it, and the gradient of its logarithm."""

    @abstractmethod
    def take(self, reading: Reading, correct: bool = True) -> None:
        """Record a report and, with `correct`, learn from it."""

    @abstractmethod
    def chance(self, days: int) -> Array:
        """(days + 1, 1): the variance of log(people + 1) that single events add, times people + 1."""

    def unexplained(self, explained: Array, days: int) -> Array | float:
        """(days + 1, regions): the people counted today beyond the `explained`, as they leave."""
        return 0


class CountModel(ObservationModel):
    def __init__(self, state: StateFilter, signal: Signal, guess: Guess, severity: Array) -> None:
        super().__init__(state, signal, guess, severity)
        late = state.settings.case_delay_days if signal.is_notified else state.settings.icu_delay_days
        process = Process.learnt(DELAY_SD, DELAY_BOUNDS, importance=0.2 * guess.is_read)
        self._delay = state.gaussian.add(signal.timing(state.disease).delay_days + late, process, 0, DELAY_SD)
        self._screen = CountScreen(len(state.regions), guess.leads)
        self._was_daily = np.zeros(len(state.regions), bool)

    def weights(self, days: Array | float = WEEK, later: float = 0) -> Array:
        """For a count over `days`. If they differ by region, it is (PAST_DAYS, regions)."""
        daily = self.signal.weights(self.filter.disease, Timing(self.delay_days + later))
        if np.equal(days, 1).all():
            return daily
        so_far = np.append(0, np.cumsum(daily))
        ends = np.arange(1, PAST_DAYS + 1).reshape(-1, *[1] * np.ndim(days))
        return so_far[ends] - so_far[np.maximum(ends - days, 0).astype(int)]

    def figures(self, days: int = 0) -> Array:
        counts, periods = self._rows[:, max(self._days - days - WEEK, 0) * bool(days) : self._days]
        return weekly_counts(counts, periods)[-days:]

    def expected(self, days: Array | float = WEEK, timed: bool = False) -> tuple[Array, Array]:
        """The count of the `days` up to yesterday, each a mean weekday."""
        past = self.inflow()
        total, gradient = self.filter.weighted_past(self.weights(days), past)
        gradient[:, self._ratio], gradient[:, self._slope] = 1, -np.reshape(days - 1, (-1, 1)) / 2
        if timed:
            later = np.vecdot(self.weights(days, NUDGE).T, past.T) + 1e-300
            gradient[:, self._delay] = np.log(later / total) / NUDGE
        return total * self.people_per_share * np.exp(-self.ratio_slope * (days - 1) / 2), gradient

    def take(self, reading: Reading, correct: bool = True) -> None:
        """A step of Fisher scoring for negative binomial counts."""
        counts, given = reading.values, ~np.isnan(reading.values)
        days = np.where(given, reading.days, 1)
        self._was_daily = np.where(given, days == 1, self._was_daily)
        self._note(counts, days)
        if not correct or not (given.any() or self._was_daily.any()):
            return
        expected, gradient = self.expected(days, reading.orders_changed)
        dispersion, shared = np.square(self.filter.tuning.weekly_noise)
        dispersion = dispersion + self.scatter
        if (daily := self._was_daily).any():
            screened = self._screen.read(reading.weekday, np.where(daily, counts, np.nan), expected)
            counts = np.where(daily, screened.counts, counts)
            expected = np.where(daily, screened.expected, expected)
            dispersion = np.where(daily, screened.dispersion, dispersion)
            shared = screened.shared_dispersion
            self._note(counts, days)
        noise = 1 / expected + dispersion
        prior = self.filter.gaussian.variance(gradient[:, None])[:, 0]
        highest = OUTLIER_SDS * np.sqrt(noise + prior + shared) + OUTLIER_EVENTS / expected
        # A week's count that is far off is more likely a change in what is counted than in the epidemic.
        logs = or_zero(np.log((counts + 1) / (expected + 1)))
        jump = np.sqrt(np.maximum(logs**2 - highest**2, 0)) * ~daily
        self.filter.gaussian.own[:, self.level, self.level] += jump**2
        # A step is linear in the innovation, and must not carry the logarithm past the count itself.
        innovation = np.minimum(or_zero(counts / expected - 1), highest)
        reach = np.log1p(np.maximum(innovation, 0)) * (1 + noise / (prior + 1e-12))
        innovation = np.where(jump > 0, logs, np.minimum(innovation, reach))
        # While the delay of the deaths is being learnt, an error in it would pass for a slower epidemic, and
        # lengthen the stay of a census. They then teach only their own entries, unless they come alone.
        follows = self.signal is DEATHS and reading.orders_changed and np.any(reading.accompanied)
        only = [*self._ratio, *self._slope, self._delay] if follows else []
        self.filter.correct(
            gradient, innovation, np.where(np.isnan(counts), np.inf, noise), shared**0.5, only
        )

    def _note(self, counts: Array, days: Array) -> None:
        self._rows[:, self._days - 1] = counts, days
        self.silent_days = self.silent_days if np.isnan(counts).all() else 0

    def chance(self, days: int) -> Array:
        return np.ones((days + 1, 1))


class CensusModel(ObservationModel):
    def __init__(
        self, state: StateFilter, signal: Signal, guess: Guess, severity: Array, patients: Array
    ) -> None:
        """`patients` is this morning's census, NaN where there is none."""
        super().__init__(state, signal, guess, severity)
        gaussian, (lag, stay) = state.gaussian, signal.timing(state.disease)
        self._delay = gaussian.add(lag, Process.learnt(LAG_SD, DELAY_BOUNDS, importance=0.2), 0, LAG_SD)
        self.log_stay = gaussian.add(
            np.log(stay), Process.learnt(LOG_STAY_SD, LOG_STAY_BOUNDS), 0, LOG_STAY_SD
        )
        self._screen, self._before = CensusScreen(patients), np.full_like(patients, np.nan)
        by_chance = self._daily_chance * self.stay_days / 2 / (or_zero(patients) + 1)
        self._chance = gaussian.add(0, Process(), np.sqrt(by_chance))
        """The entry of log(patients + 1), less what the ratio and the recently ill explain."""

    @property
    def stay_days(self) -> float:
        stay, disease = float(np.exp(self.filter[self.log_stay][0])), self.filter.disease
        return stay if disease.icu_count == "stay" else disease.icu_days

    @property
    def _daily_chance(self) -> float:
        return self._screen.chance * self.filter.tuning.chance_weight

    def weights(self, later: float = 0, log_longer: float = 0) -> Array:
        stay = np.exp(self.filter[self.log_stay][0] + log_longer)
        return self.signal.weights(self.filter.disease, Timing(self.delay_days + later, stay))

    def figures(self, days: int = 0) -> Array:
        return self.record[-days:]

    def expected(self, days_ago: int = 0) -> tuple[Array, Array]:
        """log(patients + 1) on a morning."""
        past = self.inflow()

        def back(weights: Array) -> Array:
            return np.concatenate([np.zeros(days_ago), weights[: PAST_DAYS - days_ago]])

        ill, gradient = self.filter.weighted_past(back(self.weights()), past)
        gradient[:, self._ratio], gradient[:, self._slope] = 1, -days_ago
        gradient[:, self._delay] = np.log(back(self.weights(later=NUDGE)) @ past / ill) / NUDGE
        gradient[:, self.log_stay] = np.log(back(self.weights(log_longer=NUDGE)) @ past / ill) / NUDGE
        patients = self.people_per_share * np.exp(-days_ago * self.ratio_slope) * ill
        gradient *= (patients / (patients + 1))[:, None]
        gradient[:, self._chance] = 1
        return np.log1p(patients) + self.filter[self._chance], gradient

    def take(self, reading: Reading, correct: bool = True) -> None:
        """An innovation past OUTLIER_SDS counts for less, but a lasting one is followed within days."""
        gaussian, (expected, gradient) = self.filter.gaussian, self.expected(reading.days_ago)
        gradient[:, [self._delay, self.log_stay]] *= np.reshape(reading.accompanied, (-1, 1))
        patients, noise = self._screen.read(reading.values, expected - self._before)
        noise = noise + self.scatter
        row, before, blank = self.record[-1 - reading.days_ago], gaussian.mean.copy(), np.isnan(patients)
        row[:] = np.where(blank, row, patients)
        self.silent_days = self.silent_days if blank.all() else 0
        if correct and not blank.all():
            innovation = or_zero(np.log1p(patients) - expected)
            spread = gaussian.variance(gradient[:, None])[:, 0] + noise
            noise = noise + spread * np.maximum(np.abs(innovation) / (OUTLIER_SDS * np.sqrt(spread)) - 1, 0)
            self.filter.correct(gradient, innovation, np.where(blank, np.inf, noise))
        self._before = expected + np.sum(gradient * (gaussian.mean - before), axis=1)
        gaussian.moves[self._chance, self._chance] = np.exp(-1 / self.stay_days)
        gaussian.own_noise[:, self._chance] = self._daily_chance / np.exp(np.fmax(self._before, 0))

    def chance(self, days: int) -> Array:
        stay = self.stay_days
        return self._daily_chance * stay / 2 * -np.expm1(-2 * np.arange(days + 1) / stay)[:, None]

    def unexplained(self, explained: Array, days: int) -> Array:
        today = np.maximum((explained + 1) * np.expm1(self.filter[self._chance]), -explained)
        return today * np.exp(-np.arange(days + 1) / self.stay_days)[:, None]
