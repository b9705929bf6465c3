"""The horizon problem that every solver is given.

The objective counts in windows of 14 days. Under the aim `least-cost`, the strictest measures for everybody
for that long cost 1. Under `least-restriction`, cutting everybody's r by 1 does.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mpc.costs import Curve
from mpc.lags import LaggedSum
from mpc.model import Model
from plant.arrays import Array, Indices
from plant.equations import Inputs, Symbol
from plant.exchange import Controls
from plant.signals import Signal

COST_DAYS = 14
TIE_BREAK = 1e-5  # The price of full coverage or of a loan: those that buy nothing are not ordered.
NO_CAP = 1e15  # More tests than any cap could matter for.
DRIVERS = {"r": "r", "coverage": "detection"}
"""The controls that act on the epidemic, each with the input of the equations that it sets."""


class LimitWords(NamedTuple):
    name: str
    """In a sentence."""
    reached: str
    passed: str
    """The last two are values of `Decision.binding`."""


@dataclass(frozen=True, eq=False)
class Limit:
    """A soft constraint on the mornings 1 … days of the horizon: in each pool, demand ≤ capacity.

    The price is on the worst morning of a window, so that it holds even if one morning is at stake.
    """

    signal: Signal
    words: LimitWords
    ill: LaggedSum
    people_per_share: Array
    """(days, regions): demand per share of `ill`, with the margin for error in it."""
    per_large_step: Array
    """(days, windows): the further margin on log demand, for each unit of a window's large step in r."""
    room: Array
    """(days, regions): each region's own capacity, in people."""
    room_per_bed: float
    """What a borrowed bed adds to it."""
    pools: Indices
    """(regions,): the number of the pool under whose constraint a region falls."""
    price: Array
    """(pools,): the cost of a window whose worst morning is at twice the capacity."""
    firmness: Array | float = 1.0
    """(windows, pools): multiplies `price`."""

    @cached_property
    def members(self) -> sparse.csr_array:
        """(regions, pools): 1 where the region belongs to the pool."""
        n = len(self.pools)
        return sparse.csr_array((np.ones(n), (np.arange(n), self.pools)))

    def pooled(self, values: Array) -> Array:
        """Sum (days, regions) into (days, pools). Pools are numbered in the order of their first member."""
        return values if len(self.price) == len(self.pools) else values @ self.members


@dataclass(frozen=True, eq=False)
class Tests:
    per_infectious_share: Array
    """(regions,): tests a day at full coverage, were everybody infectious."""
    daily_cap: Array
    """(days,)"""
    region_caps: Array
    """(regions,), infinite where there is none."""
    budget: float
    same_coverage: bool
    """One coverage for all regions, which is testing on demand."""


class Prevalence(NamedTuple):
    """The cost of the infected share left at the horizon's end. Each field is (terms, regions).

    A term is next to nothing below its level, and above it rises in step with the share's logarithm.
    """

    price: Array
    """Per unit of that logarithm."""
    level: Array
    sharpness: Array
    """How abruptly the term sets in."""

    def terms(self, left: Symbol, log: Callable[[Symbol], Symbol] = np.log) -> Symbol:
        return self.price / self.sharpness * log(1 + (left / self.level) ** self.sharpness)

    def slope(self, left: Array) -> Array:
        """(regions,): of the sum of the terms."""
        over = (left / self.level) ** (self.sharpness - 1)
        return np.sum(self.price * over / (self.level + over * left), axis=0)


@dataclass(frozen=True, eq=False)
class Prices:
    """The weights of the objective. Those per region include its share of the people."""

    restriction: Array
    """Per unit of r0 − r."""
    curve: Curve
    measures: Array
    """(windows, regions): on the cost that `curve` gives."""
    steps: Array
    """(windows, regions): on the square of a change in r."""
    variation: Array
    """On the size of a change in r."""
    alternation: sparse.csr_array
    """(regions, regions): a graph Laplacian L. A window's r earns rᵀ L r."""
    infections: Array
    """(days, regions): per share infected."""
    susceptibles: Array
    """Per share of S left at the horizon's end."""
    prevalence: Prevalence

    @property
    def is_curved(self) -> bool:
        return bool(self.measures.any())


@dataclass(frozen=True, eq=False)
class Problem:
    """Choose controls between `lowest` and `highest` for the least cost, under the caps on tests."""

    model: Model
    state: Array
    """(compartments, regions) on the morning of the decision."""
    inputs: Inputs
    """Each (days, regions), with every control at zero."""
    gains: Mapping[str, float]
    """For each of the `DRIVERS`, what a unit of it adds to its input."""
    windows: Indices
    """The length of each window in days."""
    previous_r: Array
    max_rise: Array
    """(windows, regions), infinite where r is free to rise."""
    small_step: Array
    """(regions,): a change in r whose error is lost among the others. See `large_steps`."""
    lowest: Controls
    highest: Controls
    limits: tuple[Limit, ...]
    beds: Array
    """(regions,): each region's own ICU beds, which set the scale of a loan."""
    tests: Tests
    prices: Prices
    spread: Array
    """(regions,): a standard deviation of log transmission."""
    branch_sds: tuple[float, ...] = (0.0,)
    """The courses of transmission that the first window must serve, in units of `spread`. The first is 0."""

    @cached_property
    def branches(self) -> tuple["Problem", ...]:
        """A problem for each of those courses. All have the same tests, and later r and loans of their own.

        Tests are ordered in numbers, so their caps bind only in the first, from which the order is made.
        """
        tests = self.tests
        uncapped = replace(
            tests,
            daily_cap=tests.daily_cap + NO_CAP,
            region_caps=tests.region_caps + NO_CAP,
            budget=tests.budget + NO_CAP,
        )
        return tuple(
            replace(
                self,
                inputs=self.inputs._replace(
                    transmission=self.inputs.transmission * np.exp(sds * self.spread)
                ),
                tests=uncapped if number else tests,
                branch_sds=(0.0,),
            )
            for number, sds in enumerate(self.branch_sds)
        )

    @cached_property
    def first_days(self) -> Indices:
        return np.cumsum(self.windows) - self.windows

    @cached_property
    def window_of_day(self) -> Indices:
        return np.repeat(np.arange(len(self.windows)), self.windows)

    @cached_property
    def window_of_morning(self) -> Indices:
        """For the mornings 1 … days. The last has no window of its own, and keeps the one before."""
        return np.append(self.window_of_day[1:], self.window_of_day[-1])

    @cached_property
    def durations(self) -> Array:
        """(windows, 1), in the objective's unit of time."""
        return self.windows[:, None] / COST_DAYS

    @cached_property
    def tie_breaks(self) -> Controls:
        """Each (1, regions): the tiny prices of coverage and of borrowed beds."""
        borrows = self.highest.borrowed.max(axis=0) > np.maximum(self.lowest.borrowed.max(axis=0), 0)
        per_bed = TIE_BREAK * borrows[None] / max(self.beds.sum(), 1)
        return Controls(
            r=0 * per_bed, coverage=TIE_BREAK * self.model.regions.weights[None], borrowed=per_bed
        )

    def excess(self, load: Array) -> Array:
        """(windows, pools): by how much the worst morning of each window is over the limit."""
        excess = np.zeros((len(self.windows), load.shape[1]))
        np.maximum.at(excess, self.window_of_morning, load - 1)
        return excess

    def changes(self, r: Array) -> Array:
        """(windows, regions): each window's r less that of the one before."""
        return np.diff(r, axis=0, prepend=self.previous_r[None])

    def large_steps(self, r: Array) -> Array:
        """(windows, regions): by how many small steps each change in r is larger than one."""
        return np.maximum(np.abs(self.changes(r)) / self.small_step - 1, 0)
