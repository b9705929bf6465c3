"""The soft constraints near one outcome, as rows `values + matrix @ step ≤ slack` of a linear programme.

Each kind of row gives its derivatives twice: roughly, as entries of the matrix, and exactly, as weights for
the model's backward sweep.
"""

from typing import NamedTuple, Protocol

import numpy as np

from mpc.planning.outcome import Outcome, Usage
from mpc.planning.problem import DRIVERS, Limit, Problem
from mpc.solvers.responses import colouring
from plant.arrays import Array, Indices
from plant.equations import INFECTIOUS_ROWS, Tallies, infectious_in
from plant.exchange import Controls

BLOCKS_PER_WINDOW = 3  # Patients change smoothly, so the worst day of four or five can stand for them all.
NEGLIGIBLE = 1e-5  # Smaller entries only slow the simplex method down.
# Passing a cap on tests by its own size for a few days must cost more than the tests could gain, which is
# a few percent of the price of overflow.
TEST_PRICE = 0.2


class Layout:
    """A column is the step of one control. A row speaks for a block of days, through the worst of them.
    They stay the same through a solve, and so can the basis."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        windows, n = problem.lowest.r.shape
        self.size = len(Controls._fields) * windows * n
        self.columns = Controls(*np.arange(self.size).reshape(-1, windows, n))
        """Each control's column. Controls that must be equal share one."""
        if problem.tests.same_coverage:
            self.columns.coverage[:] = self.columns.coverage[:, :1]

        colour, closest = colouring(problem.model)
        driving = np.stack([getattr(self.columns, control) for control in DRIVERS], axis=1)
        self.response_columns = driving[..., closest].transpose(2, 0, 1, 3).reshape(n, -1)
        """(regions, responses): the column that each of a region's responses belongs to."""
        self.own_responses = colour[:, None] + closest.shape[1] * np.arange(len(DRIVERS) * windows)
        """(regions, windows · drivers): the responses that are to a region's own controls."""

        self.limit_blocks = [_blocks(problem.window_of_morning, limit.room) for limit in problem.limits]
        self.test_blocks = _blocks(problem.window_of_day, problem.tests.daily_cap[:, None])

    def gather(self, per_control: Controls) -> Array:
        """Sum a value for each control into the columns."""
        return np.bincount(np.ravel(self.columns), np.ravel(per_control), self.size)


def _blocks(window: Indices, alike: Array) -> Indices:
    """(blocks, longest): runs of days within a window that have the same `alike`, padded with their last."""
    day_of_window = np.arange(len(window)) - np.searchsorted(window, window)
    part = day_of_window * BLOCKS_PER_WINDOW // np.bincount(window)[window]
    breaks = (np.diff(window) != 0) | (np.diff(part) != 0) | np.diff(alike, axis=0).any(axis=1)
    first = np.flatnonzero(np.append(True, breaks))
    last = np.append(first[1:], len(window)) - 1
    return np.minimum(first[:, None] + np.arange((last - first).max() + 1), last[:, None])


def worst_days(blocks: Indices, values: Array) -> Indices:
    """(blocks, series): the day of each block on which each series of `values` (days, series) peaks."""
    return blocks[np.arange(len(blocks))[:, None], values[blocks].argmax(axis=1)]


class Entries(NamedTuple):
    """Of a sparse matrix. Those in one place add up."""

    row: Indices
    column: Indices
    value: Array


class Weights(NamedTuple):
    """The derivatives of some function by a roll-out's states and tallies, and directly by the controls."""

    states: Array
    tallies: Tallies
    controls: Controls


class Rows(Protocol):
    values: Array
    slack: Indices
    """The number of each row's slack. Rows may share one."""
    prices: Array
    """Of each slack."""

    def entries(self, responses: dict[str, Array]) -> list[Entries]: ...

    def add_weights(self, multipliers: Array, weights: Weights) -> None:
        """Add the derivatives of `multipliers @ values` to `weights`."""


class LimitRows:
    """A row for each block of days and pool, on log(demand / capacity), which is nearly linear in r."""

    def __init__(
        self, layout: Layout, limit: Limit, blocks: Indices, usage: Usage, weakest_link: float
    ) -> None:
        """Effects of one region's control on another's row are left out below `weakest_link`."""
        self._layout, self._limit, self._weakest_link = layout, limit, weakest_link
        problem, regions = layout.problem, np.arange(len(limit.pools))
        worst, excess = worst_days(blocks, usage.load), problem.excess(usage.load)
        self.values = np.log(np.take_along_axis(usage.load, worst, axis=0)).ravel()
        self.slack = (
            np.arange(excess.size).reshape(excess.shape)[problem.window_of_morning[blocks[:, 0]]].ravel()
        )
        # The slack is a logarithm, and the excess is not.
        self.prices = (limit.price * limit.firmness * (1 + excess)).ravel()

        # Each of these is (regions, blocks): a region has a term in each row of its pool.
        self._row = np.arange(worst.size).reshape(worst.shape).T[limit.pools]
        day, region, pool = worst.T[limit.pools], regions[:, None], limit.pools[:, None]
        self._window = problem.window_of_morning[day]
        self.by_room = -1 / usage.capacity[day, pool]
        part = usage.by_region[day, region] / usage.demand[day, pool]
        self._by_large_steps = part[..., None] * limit.per_large_step[day]
        per_share = part / np.maximum(usage.ill[day, region], 1e-100)
        self._by_tally = per_share[..., None] * limit.ill.matrix[day + 1] * limit.ill.scale.T[:, None]
        """(regions, blocks, days)"""

    def entries(self, responses: dict[str, Array]) -> list[Entries]:
        layout, problem = self._layout, self._layout.problem
        by_drivers = self._by_tally.astype(np.float32) @ responses[self._limit.ill.tally].transpose(1, 0, 2)
        least = np.full(layout.response_columns.shape, self._weakest_link, np.float32)
        np.put_along_axis(least, layout.own_responses, NEGLIGIBLE, axis=1)
        kept = np.flatnonzero(np.abs(by_drivers) > least[:, None])
        region, block, response = np.unravel_index(kept, by_drivers.shape)
        found = [
            Entries(
                self._row[region, block], layout.response_columns[region, response], by_drivers.ravel()[kept]
            )
        ]
        if self._limit.room_per_bed and np.any(problem.highest.borrowed > problem.lowest.borrowed):
            loans = np.take_along_axis(layout.columns.borrowed.T, self._window, axis=1)
            found.append(
                Entries(self._row.ravel(), loans.ravel(), self._limit.room_per_bed * self.by_room.ravel())
            )
        return found

    def add_weights(self, multipliers: Array, weights: Weights) -> None:
        on_terms, regions = multipliers[self._row], np.arange(len(self._row))[:, None]
        getattr(weights.tallies, self._limit.ill.tally)[:] += (on_terms[:, None] @ self._by_tally)[:, 0].T
        by_loans = self._limit.room_per_bed * on_terms * self.by_room
        np.add.at(weights.controls.borrowed, (self._window, regions), by_loans)

    def large_step_entries(self) -> Entries:
        """The derivatives by the large steps in r, numbered by window and then by region. They are exact."""
        region, block, window = np.nonzero(self._by_large_steps > NEGLIGIBLE)
        return Entries(
            self._row[region, block],
            window * len(self._row) + region,
            self._by_large_steps[region, block, window],
        )

    def worth_of_a_bed(self, multipliers: Array) -> Array:
        """(regions,): the fall in cost from one more ICU bed throughout."""
        return -self._limit.room_per_bed * np.sum(multipliers[self._row] * self.by_room, axis=1)


class TestRows:
    """Rows on tests / cap − 1: per block for the daily cap and each regional cap, and one for the budget."""

    def __init__(self, layout: Layout, outcome: Outcome) -> None:
        self._layout, self._outcome = layout, outcome
        tests, used, blocks = layout.problem.tests, outcome.tests, layout.test_blocks

        # A group of rows has the days and regions of each row's terms, and each row's cap.
        days = worst_days(blocks, used.sum(axis=1, keepdims=True))
        groups = [(days, np.arange(used.shape[1])[None], tests.daily_cap[days[:, 0]])]
        if (capped := np.flatnonzero(np.isfinite(tests.region_caps))).size:
            days, regions = worst_days(blocks, used[:, capped]), np.tile(capped, len(blocks))
            groups.append((days.reshape(-1, 1), regions[:, None], tests.region_caps[regions]))
        if np.isfinite(tests.budget):
            all_days, regions = np.indices(used.shape).reshape(2, 1, -1)
            groups.append((all_days, regions, np.array([tests.budget])))

        cap = np.concatenate([caps for _, _, caps in groups])
        terms = [np.broadcast_arrays(days, regions) for days, regions, _ in groups]
        self._row = np.repeat(np.arange(len(cap)), [days.shape[1] for days, _ in terms for _ in days])
        self._day = np.concatenate([days.ravel() for days, _ in terms])
        self._region = np.concatenate([regions.ravel() for _, regions in terms])
        self._scale = np.maximum(cap, 1)
        self.values = (np.bincount(self._row, used[self._day, self._region]) - cap) / self._scale
        self.slack = np.arange(len(cap))
        dearest = max(limit.price.sum() * np.max(limit.firmness) for limit in layout.problem.limits)
        self.prices = np.full(len(cap), TEST_PRICE * max(10, dearest))

        # A term is coverage · the infectious share, times a constant.
        self._window = layout.problem.window_of_day[self._day]
        constant = tests.per_infectious_share[self._region] / self._scale[self._row]
        self._by_infectious = constant * outcome.controls.coverage[self._window, self._region]
        self._by_coverage = constant * infectious_in(outcome.rollout.states)[self._day, self._region]

    def entries(self, responses: dict[str, Array]) -> list[Entries]:
        """These rows are dense as it is, so they get each region's own controls alone."""
        own, region = self._layout.own_responses[self._region], self._region[:, None]
        on_that_morning = (
            responses["infectious"][self._day[:, None] - 1, region, own] * (self._day > 0)[:, None]
        )
        values = self._by_infectious[:, None] * on_that_morning
        coverage = self._window * len(DRIVERS) + list(DRIVERS).index("coverage")
        values[np.arange(len(values)), coverage] += self._by_coverage
        kept = np.abs(values) > NEGLIGIBLE
        rows = np.broadcast_to(self._row[:, None], kept.shape)
        return [Entries(rows[kept], self._layout.response_columns[region, own][kept], values[kept])]

    def add_weights(self, multipliers: Array, weights: Weights) -> None:
        on_terms = multipliers[self._row]
        for row in INFECTIOUS_ROWS:
            np.add.at(weights.states[:, row], (self._day, self._region), on_terms * self._by_infectious)
        np.add.at(weights.controls.coverage, (self._window, self._region), on_terms * self._by_coverage)

    def worth_of_a_daily_test(self, multipliers: Array) -> float:
        """The fall in cost from one more test a day throughout, in the daily cap and in the budget."""
        tests, per_test = self._layout.problem.tests, multipliers / self._scale
        in_budget = per_test[-1] * len(tests.daily_cap) if np.isfinite(tests.budget) else 0
        return float(per_test[: len(self._layout.test_blocks)].sum() + in_budget)
