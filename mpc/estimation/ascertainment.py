"""How many infections lie behind the reports. Reports cannot show it, and antibody surveys can.

It is one factor for all regions, whose posterior is kept on a grid, outside the Kalman filter: a survey may
move it tenfold, which no linearisation would follow.
"""

import numpy as np

from plant.arrays import Array
from plant.exchange import Survey

LOG_FACTORS = np.linspace(-4, 4, 161)  # Over the number that the scenario assumes.
SURVEY_ERROR = 0.15  # Of the log of the share infected, beyond chance: samples are not quite representative.
KEPT = 0.7  # Of the earlier surveys' weight, at each new one, since the share that is reported changes.


class Ascertainment:
    def __init__(self, prior_sd: float) -> None:
        self._prior_sd, self._log_likelihood = prior_sd, np.zeros_like(LOG_FACTORS)
        self.log_factor, self.sd = 0.0, prior_sd
        """The posterior's mean, which the filter's state has been multiplied by, and its spread."""
        self.is_surveyed = False

    def take(self, survey: Survey, infected: Array) -> None:
        """`infected` is the share of each region who would test positive, by the filter's state."""
        known = survey.people >= survey.positive
        people, positive = survey.people[known], survey.positive[known]
        chance = np.clip(np.outer(np.exp(LOG_FACTORS - self.log_factor), infected[known]), 1e-9, 0.99)
        binomial = np.log(chance) @ positive + np.log1p(-chance) @ (people - positive)
        self._log_likelihood = KEPT * self._log_likelihood + binomial / (1 + positive.sum() * SURVEY_ERROR**2)
        self.is_surveyed = True

    def update(self, prior_mean: float, least: float) -> float:
        """Returns the change in `log_factor`. It cannot fall by more than `least`, where all are reported."""
        logs = self._log_likelihood - ((LOG_FACTORS - prior_mean) / self._prior_sd) ** 2 / 2
        weights, before = np.exp(logs - logs.max()), self.log_factor
        mean = np.average(LOG_FACTORS, weights=weights)
        self.log_factor = max(float(mean), before - least)
        self.sd = float(np.average((LOG_FACTORS - mean) ** 2, weights=weights) ** 0.5)
        return self.log_factor - before
