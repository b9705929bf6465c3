"""How Rt, the growth rate and the generation time hang together. All are derived from `flows`.

While few are infected, the infected compartments x follow x' = Rt · b cᵀx − V x. Here V holds the flows out
of them and between them, b says where a new infection enters, and c how much each one infects, scaled so
that cᵀV⁻¹b = 1. Rt is then the spectral radius of the next-generation matrix Rt · b cᵀV⁻¹, and the growth
rate g solves the Euler-Lotka equation Rt · cᵀ(g + V)⁻¹b = 1.
"""

from functools import lru_cache

import numpy as np

from plant.arrays import Array
from plant.disease import Disease
from plant.equations import IS_INFECTIOUS, infectious_time, transitions

RISES = np.geomspace(1e-5, 30, 2000)  # Over the steepest fall, per day: the table that `growth` reads.


class Generation:
    def __init__(self, disease: Disease) -> None:
        self._v, self._b = transitions(disease)
        self._by_tests = transitions(disease, detection=1)[0] - self._v
        self._c, days_in = IS_INFECTIOUS / infectious_time(disease), np.linalg.solve(self._v, self._b)
        self.days = float(self._c @ np.linalg.solve(self._v, days_in))
        """The generation time: the mean time from an infection to those that it causes."""
        self.illness_days = round(float(days_in.sum()), 9)  # So that a half day always rounds one way.
        """The mean time from an infection to the end of its infectious period."""
        self.steepest_fall = -float(np.linalg.eigvals(self._v).real.min())
        """The growth rate if nobody more is infected."""
        # By the matrix determinant lemma, the Euler-Lotka equation is p(g) = Rt · q(g) for two polynomials.
        self._p = np.poly(-self._v)
        self._q = self._p - np.poly(np.outer(self._b, self._c) - self._v)
        self._slopes = np.polyder(self._p), np.polyder(self._q)
        self._table = self.steepest_fall + RISES, self.reproduction(self.steepest_fall + RISES)

    def rt(self, r: Array, susceptible: Array, detection: Array | float = 0) -> Array:
        """The effective reproduction number, with r as people keep to it and transmission included."""
        leaving = self._v + np.multiply.outer(detection, self._by_tests)
        return r * susceptible * (np.linalg.inv(leaving) @ self._b @ self._c)

    def infected(self, growth: Array) -> Array:
        """(…, infected compartments): those in each under steady `growth`, per infection of today."""
        return np.linalg.inv(self._v + np.multiply.outer(growth, np.eye(len(self._b)))) @ self._b

    def reproduction(self, growth: Array) -> Array:
        """The Rt at which infections grow by `growth` a day."""
        growth = np.maximum(growth, self.steepest_fall)
        return np.maximum(np.polyval(self._p, growth) / np.polyval(self._q, growth), 0)

    def growth(self, reproduction: Array) -> Array:
        """The inverse of `reproduction`: from a table, and then to the last digit by Newton's method."""
        rates, known = self._table
        rt = np.maximum(reproduction, known[0])
        growth = np.interp(rt, known, rates)
        for _ in range(2):
            p, q, p_slope, q_slope = (np.polyval(one, growth) for one in (self._p, self._q, *self._slopes))
            growth = growth - (p - rt * q) / (p_slope - rt * q_slope)
        return growth


@lru_cache(maxsize=16)
def generation_of(disease: Disease) -> Generation:
    return Generation(disease)
