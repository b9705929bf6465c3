"""All of a prediction that does not depend on the plan. It is worked out once for a belief.

The filter knows what a change of r will do, and the regression knows how real curves bend. With the orders
held, a signal's median is a weighted geometric mean of theirs. What that adds to the leading signal is read
as a turn in transmission, so it reaches the infections, Rt and every later signal. What it adds to another
signal is a change in that signal's ratio. Any other plan differs by the ratio that the equations give.

For a seasonal disease, until orders change its course, the paths with the orders held are those of `season`.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from mpc.estimation.belief import Belief
from mpc.estimation.forecast_calibration import LEADS
from mpc.estimation.projection import WIDEST_ERROR, Nominal, Projection
from mpc.estimation.ratio.band import Band
from mpc.estimation.state_filter import CORE, Index
from mpc.estimation.weekly import telling
from mpc.prediction.forecast import Forecast
from mpc.prediction.regression import Pooled, pooled_forecast
from mpc.prediction.sampling import Sampler, mirrored, normal_scores
from mpc.prediction.season import Season
from plant.arrays import Array
from plant.generation import generation_of
from plant.signals import DEATHS, ICU_PATIENTS, WEEK, Signal

HALF_WEIGHT_WEEKS = 2.0  # With a record this long, the regression has half the weight that it has earned.
EVEN_ODDS = 1.47  # On the regression when both have erred alike, unless orders are known to have changed.
# Of daily reports the regression reads one in seven. Its weight is halved for a small count, which is
# half chance, and for a census this large, whose last days show a turn that only the filter can see.
LARGE_CENSUS = 600
SHARPNESS = 2  # The odds on a model go as its past error to the minus this power.
FIRST_FADING = 0.4  # Of the log growth that is forecast. In March 2020, about two thirds of it came about.
NARROWING = 0.12  # The mean of two forecasts errs less than either. At equal weights, by this share.
NEXT_TO_NOBODY = 0.1  # Of a person. The ratio of two forecasts below it says nothing, however large it is.


@dataclass(frozen=True, eq=False)
class Calibrated:
    """A projection, corrected by the regression and by the record of its own errors. Arrays are (days + 1,
    regions)."""

    projection: Projection
    correction: Array
    """What is added to the log of its median."""
    scale: Array
    """What multiplies its error."""
    assumed_sd: float = 0
    """Of the log of a ratio that no report has shown."""
    is_young: bool = False
    borrowed_error: Array | None = None
    borrowed_scores: Array | None = None
    """Those of the paths of past seasons, in place of the filter's."""

    @cached_property
    def people_per_share(self) -> Array:
        return self.projection.people_per_share * np.exp(self.correction)

    def error(self, people: Array) -> Array:
        """The standard deviation of the log of about that many people."""
        if self.borrowed_error is not None:
            return self.borrowed_error
        variance = self.projection.variance + self.projection.chance_variance(people)
        return np.hypot(self.scale * np.sqrt(variance), self.assumed_sd)

    @cached_property
    def bend(self) -> Array:
        """The fall in the log median that the regression expects beyond the equations. Past waves bent partly
        because governments acted, so growth may also last. Past seasons turned by themselves."""
        return np.maximum(self.correction[0] - self.correction, 0) * (self.borrowed_error is None)

    @cached_property
    def fading(self) -> Array:
        """A further error below the median in a young outbreak, whose growth may fade: some of it is that of
        testing, and people take care before they are told to."""
        held = np.log1p(self.projection.people().sum(axis=1, keepdims=True))
        return FIRST_FADING * np.maximum.accumulate(held - held[0]) * self.is_young

    @cached_property
    def skew(self) -> Array:
        """What is added to the error above the median, where the paths that do not bend lie."""
        error = self.scale * np.sqrt(self.projection.variance)
        return np.hypot(error, self.bend) - error


class Predictor:
    def __init__(
        self, belief: Belief, nominal: Nominal, icu_band: Band, is_paper: bool, regresses: bool
    ) -> None:
        """With `is_paper`, `icu_band` answers for the ICU's whole error."""
        self.belief, self.nominal = belief, nominal
        self._icu_band, self._is_paper, self._regresses = icu_band, is_paper, regresses
        self.sampler, self._mornings = Sampler(belief.filter.gaussian), np.arange(nominal.days + 1)
        self._calibrated: dict[Signal, Calibrated] = {}
        self._scores: dict[Signal, Array] = {}

    def of(self, signal: Signal) -> Calibrated:
        if signal not in self._calibrated:
            self._calibrated[signal] = replace(self._calibrate(signal), is_young=self.belief.is_young)
        return self._calibrated[signal]

    def scores(self, signal: Signal) -> Array:
        """(paths, days + 1, regions): each path's place in the signal's distribution, under any plan."""
        if (borrowed := self.of(signal).borrowed_scores) is not None:
            return borrowed
        if signal not in self._scores:
            ahead, sampler = self.of(signal), self.sampler
            projection = ahead.projection
            errors = sampler.errors(*projection.gradients)
            errors += sampler.chance(signal.name, projection.chance_variance(projection.people()))
            # What is assumed is wrong in every region alike, so its errors do not cancel in a sum.
            errors = ahead.scale.T[..., None] * errors + ahead.assumed_sd * sampler.normal("assumed", 0)
            self._scores[signal] = normal_scores(errors + ahead.fading * sampler.normal("fading", 0))
        return self._scores[signal]

    @cached_property
    def leading(self) -> Signal:
        """The signal that shows a change in transmission first."""
        return next(iter(self.belief.reported), self.belief.leading.signal)

    @cached_property
    def season(self) -> Season | None:
        belief = self.belief
        if not (self._regresses and belief.filter.disease.is_seasonal and belief.is_undisturbed):
            return None
        return Season.of(belief, self.leading, self.sampler, self._projection)

    def _projection(self, signal: Signal) -> Projection:
        band = self._icu_band if signal is ICU_PATIENTS and signal in self.belief.reported else None
        return Projection(self.belief.observations[signal], self.nominal, band)

    def as_removals(self, logs: Array, lag_days: float) -> Array:
        """A course of the log leading signal, as the change in the log removals of `lag_days` earlier."""
        later = self._mornings + round(self._lag_days(self.leading) - lag_days)
        return logs.take(later, axis=0, mode="clip") - logs[0]

    @cached_property
    def rt_factors(self) -> Array:
        """(paths, days + 1, regions): each path over the median, as is the next."""
        if self.season:
            by_growth = generation_of(self.belief.filter.disease).days / WEEK
            return np.exp(by_growth * (self._season_errors(WEEK / 2) - self._season_errors(-WEEK / 2)))
        return np.exp(self._errors(Index.RANDOM_WALK, Index.AUTOREGRESSIVE))

    @cached_property
    def infection_factors(self) -> Array:
        """Both their growth and their number behind each report are in doubt."""
        unseen = self.belief.ascertainment.sd * mirrored(self.sampler.normal("unseen", 0, 1, 1))
        if self.season:
            return np.exp(self._season_errors(0) + unseen)
        return np.exp(self._errors(Index.RANDOM_WALK, Index.AUTOREGRESSIVE, Index.LOG_INFECTIOUS) + unseen)

    def _season_errors(self, days_later: float) -> Array:
        """Of the log of the leading signal, on the days when each morning's infections show in it."""
        assert self.season is not None
        delay = self._lag_days(self.leading) + generation_of(self.belief.filter.disease).illness_days
        logs = np.log(self.season.course(self._mornings + delay + days_later))
        return logs - np.median(logs, axis=0)

    def _errors(self, *entries: Index) -> Array:
        """Of the sum of these entries of the state, scaled like the leading signal's in two weeks."""
        gradients = np.zeros((len(self.belief.r), len(self._mornings), self.belief.filter.gaussian.size))
        gradients[..., CORE] = self.nominal.transitions[:, :, entries].sum(axis=2)
        errors = mirrored(self.sampler.errors(gradients, gradients)) * self.of(self.leading).scale[2 * WEEK]
        return errors / np.maximum(errors.std(axis=0) / WIDEST_ERROR, 1)

    def deaths_per_infection(self, days: int) -> Array:
        """(days, regions): those that each coming day's infections lead to, on the paths that do not bend.

        A plan that priced the bend would wait for a turn that it has to bring about itself.
        """
        state, nominal, deaths = self.belief.filter, self.nominal, self.of(DEATHS)
        ill_after = round(generation_of(state.disease).illness_days)
        reported = np.arange(days) + ill_after + round(self._lag_days(DEATHS))
        ratio = deaths.projection.ratio * np.exp(np.maximum(deaths.correction, deaths.correction[0]))
        ratio = ratio.take(reported, axis=0, mode="clip")
        return ratio * nominal.conditions.severity_of(DEATHS, nominal.day + ill_after, days)

    def _lag_days(self, signal: Signal) -> float:
        return self.belief.observations[signal].lag_days

    def _calibrate(self, signal: Signal) -> Calibrated:
        belief, days, observation = self.belief, self.nominal.days, self.belief.observations[signal]
        none = np.zeros((days + 1, len(belief.r)))
        if signal is ICU_PATIENTS and self._is_paper:
            return Calibrated(Projection(observation, self.nominal, self._icu_band, True), none, none + 1)
        if self.season:
            projection = self._projection(signal)
            median, error, scores = Forecast.scores_of(self.season.paths(signal, self._mornings))
            correction = np.log(median / (projection.people() + 1e-100))
            return Calibrated(projection, correction, none + 1, borrowed_error=error, borrowed_scores=scores)
        if observation.is_assumed and signal is not self.leading:
            return self._inferred(Projection(observation, self.nominal))
        projection = Projection(observation, self.nominal, self._icu_band if signal is ICU_PATIENTS else None)
        inherited = (
            none
            if signal is self.leading
            else self.as_removals(self.of(self.leading).correction, self._lag_days(signal))
        )
        own = Calibrated(projection, inherited, none + belief.calibrations[signal].scale(days))
        if not self._regresses or signal not in belief.reported:
            return own
        effect = partial(belief.effect_of_orders, projection.step_response)
        pooled = pooled_forecast(self._figures, signal, belief.filter.regions.population, effect)
        return own if pooled is None else self._blended(own, pooled)

    def _inferred(self, projection: Projection) -> Calibrated:
        """A signal that has never been reported has the turns and the errors of the one that it follows."""
        signal = projection.observation.signal
        source = self.belief.source_of(signal) if signal.is_severe else None
        known = self.of(source or self.leading)
        later = self._mornings + round(self._lag_days(source or self.leading) - self._lag_days(signal))
        of_its_ratio = np.sqrt(np.maximum(known.projection.variance - known.projection.growth_variance, 0))
        return Calibrated(
            replace(projection, band=Band(projection.ratio, of_its_ratio)),
            known.correction.take(later, axis=0, mode="clip"),
            known.scale,
            self.belief.assumed_sd(signal),
        )

    @cached_property
    def _figures(self) -> dict[Signal, Array]:
        return {signal: self.belief.observations[signal].figures() for signal in self.belief.reported}

    def _blended(self, own: Calibrated, pooled: Pooled) -> Calibrated:
        """Past the regression's last week, the correction and the scale stay as they are."""
        signal, held = own.projection.observation.signal, own.projection.people()
        within = np.minimum(self._mornings, max(pooled.days[-1], 0))
        between = np.transpose([np.interp(within, pooled.days, row) for row in np.eye(len(pooled.days))])
        theirs = np.interp(LEADS, pooled.days - pooled.days[0], pooled.past_error)
        ours = self.belief.calibrations[signal].past_error(prior=theirs)
        odds = EVEN_ODDS**self.belief.is_undisturbed * (ours / np.maximum(theirs, 1e-9)) ** SHARPNESS
        earned = (
            np.interp(within, LEADS, odds / (1 + odds)) * pooled.weeks / (pooled.weeks + HALF_WEIGHT_WEEKS)
        )
        weight = np.outer(earned, ~np.isnan(pooled.median).any(axis=0))
        if pooled.is_daily and signal.is_census:
            weight *= LARGE_CENSUS / (LARGE_CENSUS + held[0])
            # Its own regression reads the leading signal, whose turn would otherwise count twice.
            own = replace(own, correction=0 * own.correction)
        elif pooled.is_daily:
            weight *= telling(held[0], own.projection.observation.scatter)

        logs = (1 - weight) * np.log1p((held * np.exp(own.correction))[within])
        median = np.expm1(logs + weight * (between @ np.log1p(np.nan_to_num(pooled.median))))
        ratio = (median + NEXT_TO_NOBODY) / (held[within] + NEXT_TO_NOBODY)
        correction = own.correction - own.correction[within] + np.log(ratio)
        relative = between @ np.nan_to_num(pooled.error) / own.error(held)[within]
        scale = own.scale * (1 - weight + weight * relative) * (1 - NARROWING * 4 * weight * (1 - weight))
        return Calibrated(own.projection, correction, scale)
