"""AR(2) models of the ICU ratio ρ, as a scenario states them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import model_validator

from plant.arrays import Array
from plant.exchange import Start
from plant.regions import Regions
from plant.settings import Amount, Places, Section, Share

# The paper's authors' fit for the interior of São Paulo, relative to its mean, stands in where a scenario
# gives no model: the ratio wanders by 16% around its mean, and forgets in about three weeks.
USUAL_PHI = (1.81361379, -0.82550856)
USUAL_INNOVATION = 0.0105


class RatioModel(Section):
    """y = c0 + c1 t + φ1 y(t−1) + φ2 y(t−2) + ω, where y = (ρ − low) / (high − low)."""

    regions: Places = ()
    """The regions or groups that follow this model; all if left out."""
    low: Share = 0.0
    """The ratio at y = 0."""
    high: Share = 1.0
    """The ratio at y = 1."""
    c0: float
    """The constant."""
    c1: float = 0.0
    """The trend per day."""
    phi1: float
    """The weight of yesterday."""
    phi2: float
    """The weight of the day before."""
    variance: Amount
    """The variance of ω."""
    start: tuple[Share, Share] | None = None
    """ρ on the day before the study and on its first day; from the ICU census if left out."""

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        if self.high <= self.low:
            raise ValueError("high is not above low. Give the ratios at y = 1 and y = 0")
        if not is_stationary(self.phi1, self.phi2):
            raise ValueError("this model explodes. It needs |phi2| < 1 and |phi1| < 1 - phi2")
        if self.c0 / (1 - self.phi1 - self.phi2) * (self.high - self.low) + self.low <= 0:
            raise ValueError("the mean ratio of this model is not positive. Raise c0 or low")
        return self


def is_stationary(phi1: float, phi2: float) -> bool:
    return abs(phi2) < 1 and abs(phi1) < 1 - phi2


@dataclass(frozen=True, eq=False)
class Autoregression:
    """x(t) = c0 + c1 t + φ1 x(t−1) + φ2 x(t−2) + ω for every region at once; t = 0 at `now`."""

    c0: Array
    c1: Array
    phi1: Array
    phi2: Array
    innovation: Array
    """The standard deviation of ω."""
    before: Array
    now: Array

    def expected(self, t: int, now: Array, before: Array) -> Array:
        """The mean of x(t), given x(t−1) and x(t−2)."""
        return self.c0 + self.c1 * t + self.phi1 * now + self.phi2 * before

    def forecast(self, days: int) -> tuple[Array, Array]:
        """Mean and variance of x(0) … x(days), each (days + 1, regions)."""
        mean, response = [self.before, self.now], [np.zeros_like(self.now), np.ones_like(self.now)]
        for t in range(1, days + 1):
            mean.append(self.expected(t, mean[-1], mean[-2]))
            response.append(self.phi1 * response[-1] + self.phi2 * response[-2])
        return np.array(mean[1:]), self.innovation**2 * np.cumsum(np.square(response[:-1]), axis=0)


def ratio_process(models: Sequence[RatioModel], regions: Regions, start: Start) -> Autoregression:
    """The models in units of ρ. A region that none of them names wanders around its usual ratio."""
    usual, ones = start.usual_icu_ratio, np.ones(len(regions))
    c0, c1, innovation = usual * (1 - sum(USUAL_PHI)), 0 * ones, usual * USUAL_INNOVATION
    phi1, phi2 = USUAL_PHI[0] * ones, USUAL_PHI[1] * ones
    before, now = start.icu_ratio.copy(), start.icu_ratio.copy()
    for model in models:
        where, span = regions.select(model.regions), model.high - model.low
        c0[where] = span * model.c0 + model.low * (1 - model.phi1 - model.phi2)
        c1[where], phi1[where], phi2[where] = span * model.c1, model.phi1, model.phi2
        innovation[where] = span * model.variance**0.5
        if model.start:
            before[where], now[where] = model.start
    return Autoregression(c0, c1, phi1, phi2, innovation, before, now)
