"""What a belief and a plan lead one to expect, as sample paths that are joint over days and regions."""

from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from mpc.model import Rollout
from mpc.prediction.forecast import Forecast
from mpc.prediction.predictor import Predictor
from plant.arrays import Array, Mask
from plant.equations import Inputs, infectious_in, infectious_time
from plant.generation import generation_of
from plant.signals import DEATHS, ICU_PATIENTS, WEEK, Signal


@dataclass(frozen=True, eq=False)
class Prediction:
    """Over `days` from the morning of a decision. The same belief and plan always give the same paths."""

    predictor: Predictor
    inputs: Inputs
    """The plan, as the equations take it, over all of the predictor's days."""
    days: int
    beds: dict[Signal, Array]
    """(days + 1, regions), for each census that has some."""
    _forecasts: dict[Signal, Forecast] = field(default_factory=dict)

    @cached_property
    def _rollout(self) -> Rollout:
        return self.predictor.nominal.under(self.inputs)

    def forecast(self, signal: Signal) -> Forecast:
        if signal not in self._forecasts:
            ahead, population = self.predictor.of(signal), self.predictor.belief.filter.regions.population
            median, mornings = ahead.people_per_share * ahead.projection.ill.of(self._rollout), self.days + 1
            beds = self.beds.get(signal, np.nan * median[:mornings])
            scores = partial(self.predictor.scores, signal)
            error = ahead.error(median)
            below, above = np.hypot(error, ahead.fading), error + ahead.skew
            error, skew = below[:mornings], (above - below)[:mornings]
            is_normal = ahead.borrowed_scores is None
            self._forecasts[signal] = Forecast(
                median[:mornings], error, skew, beds, population, scores, is_normal
            )
        return self._forecasts[signal]

    @cached_property
    def median_rt(self) -> Array:
        """(days, regions): each day's infections for each infectious person, over an infectious period."""
        disease, rollout = self.predictor.belief.filter.disease, self._rollout
        generation = generation_of(disease)
        infectious = infectious_in(rollout.states[:-1] + rollout.states[1:]) / 2
        per_period = rollout.tallies.infections * infectious_time(disease) / np.maximum(infectious, 1e-100)
        rt = generation.rt(per_period, np.ones(1), self.inputs.detection)
        faster = (self._turn(generation.illness_days) - self._turn(0)) / generation.illness_days
        return generation.reproduction(generation.growth(rt) + faster)[: self.days]

    @cached_property
    def rt(self) -> Array:
        """(paths, days, regions)"""
        return self.median_rt * self.predictor.rt_factors[:, : self.days]

    @cached_property
    def infections(self) -> Array:
        """(paths, days, regions)"""
        state = self.predictor.belief.filter
        turn = self._turn(generation_of(state.disease).illness_days)
        median = (state.regions.population * self._rollout.tallies.infections * np.exp(turn))[: self.days]
        paths = median * self.predictor.infection_factors[:, : self.days]
        most = np.maximum(state.regions.population, median.sum(axis=0))
        if (paths.sum(axis=1) <= most).all():
            return paths
        return np.diff(np.minimum(np.cumsum(paths, axis=1), most), axis=1, prepend=0)

    def overall_rt(self, where: Mask | slice = slice(None)) -> Array:
        """(days,): the median Rt of those regions together, which says whether their total grows."""
        infections, rt = self.infections[..., where] + 1e-100, np.maximum(self.rt[..., where], 1e-100)
        return np.median(infections.sum(axis=-1) / (infections / rt).sum(axis=-1), axis=0)

    @cached_property
    def deaths(self) -> Array:
        """(paths, regions): over all the whole weeks, with those of patients who find no ICU bed."""
        state = self.predictor.belief.filter
        total = self.forecast(DEATHS).paths[:, WEEK::WEEK].sum(axis=1)
        if ICU_PATIENTS in self.beds:
            icu = self.forecast(ICU_PATIENTS)
            total += (
                np.maximum(icu.paths - icu.beds, 0)[:, :-1].sum(axis=1)
                * state.disease.deaths_per_day_without_a_bed
            )
        return np.minimum(total, state.regions.population)

    def _turn(self, days_later: float) -> Array:
        """(days, regions): what the leading signal's forecast adds to the log removals `days_later`."""
        predictor, leading = self.predictor, self.predictor.of(self.predictor.leading)
        return predictor.as_removals(np.log(leading.people_per_share), -days_later)[:-1]
