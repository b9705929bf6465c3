"""An epidemic that does not follow epiloop's equations: a branching process with gamma delays and
superspreading, in whole people. It takes its pathogen from the study's world."""

import numpy as np
from scipy import stats

import epiloop
from plant.signals import DEATHS
from scenarios.study import Study

DAYS = 120  # Of the longest delay.
DISPERSION = 0.3  # Of the negative binomial number of people whom one infects.
SHAPE = 4  # Of the gamma delays. epiloop's own generation times are more spread out.


def _delay(mean_days: float, shape: float = SHAPE) -> np.ndarray:
    """The share that comes 1, 2, … days later."""
    return np.diff(stats.gamma.cdf(np.append(0, np.arange(DAYS) + 1.5), shape, scale=mean_days / shape))


class Branching:
    def __init__(self, study: Study, seed: int) -> None:
        plant = study.phases[0].plant
        self._rng, self._disease, self._order_scale = (
            np.random.default_rng(seed),
            plant.true_disease,
            plant.disease.r0,
        )
        self._population, disease = study.regions.population, plant.true_disease
        self._imports = plant.world.imported_per_million * self._population / 1e6
        visits = (
            study.regions.commuting + study.regions.commuting.T * self._population / self._population[:, None]
        )
        self._mixing = visits / 2 + np.diag(1 - visits.sum(axis=1) / 2)
        self._infections, self._infectivity = np.zeros((2, DAYS, len(self._population)))
        self._susceptible = self._population.astype(float)
        ill = disease.incubation_days + disease.infectious_days
        self._generation, self._to_death = _delay(ill), _delay(ill + disease.death_delay_days)
        self._to_case = _delay(ill, 2 * SHAPE)
        still_in = 1 - np.cumsum(np.append(0, _delay(disease.icu_stay_days, 2)))
        self._in_icu = np.convolve(_delay(ill + disease.days_to_icu - 1, 2 * SHAPE), still_in)[:DAYS]

    def step(self, r: np.ndarray, tests: np.ndarray) -> epiloop.Day:
        disease, rng, past = self._disease, self._rng, self._infections
        prevalence = self._mixing @ (self._generation @ self._infectivity / self._population)
        mean = disease.r0 * r / self._order_scale * prevalence * self._susceptible + self._imports
        new = np.minimum(rng.poisson(mean), self._susceptible)
        day = epiloop.Day(
            infections=new,
            cases=self._to_case @ past / disease.infections_per_case,
            icu_patients=self._in_icu @ past * disease.hospital_share * disease.icu_share,
            deaths=self._to_death @ past * DEATHS.usual_ratio(disease),
        )
        self._susceptible -= new
        self._infections = np.vstack([new, past[:-1]])
        self._infectivity = np.vstack([rng.gamma(DISPERSION * new, 1 / DISPERSION), self._infectivity[:-1]])
        return day
