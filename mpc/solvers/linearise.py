"""The horizon problem near one outcome, as a sparse linear model in the controls.

The matrix keeps only the entries that matter, and those are approximate. What it leaves out goes into the
cost instead: with J the rows' exact Jacobian and λ their multipliers, the cost of a step is

    ∇objective + λᵀ (J − matrix)

and one backward sweep of the model gives ∇objective + λᵀ J. A point at which the steps vanish therefore meets
the whole problem's optimality conditions.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy import sparse

from mpc.planning.outcome import Outcome
from mpc.planning.problem import DRIVERS
from mpc.solvers.responses import rescaled, responses
from mpc.solvers.rows import Entries, Layout, LimitRows, Rows, TestRows, Weights
from plant.arrays import Array
from plant.equations import INFECTED_ROWS, S, Tallies, infected_in
from plant.exchange import Controls


class Linearisation:
    """Soft rows `values + matrix @ step ≤ slack`, the price of each slack, and the cost of a step."""

    def __init__(
        self, layout: Layout, outcome: Outcome, weakest_link: float, earlier: "Linearisation | None" = None
    ) -> None:
        """Effects of one region's control on another's log demand are dropped below `weakest_link`. The
        responses of an `earlier` one serve again: they are most of a step's work."""
        self._layout, self._problem, self.outcome = layout, layout.problem, outcome
        self._known: tuple[Outcome, dict[str, Array]] | None = earlier._known if earlier else None
        self._limits = [
            LimitRows(layout, *each, weakest_link)
            for each in zip(layout.problem.limits, layout.limit_blocks, outcome.usage, strict=True)
        ]
        self._tests = TestRows(layout, outcome)
        self._groups: list[Rows] = [*self._limits, self._tests]
        self._first_rows = np.cumsum([0, *(len(rows.values) for rows in self._groups)])[:-1]
        first_slacks = np.cumsum([0, *(len(rows.prices) for rows in self._groups)])[:-1]
        self.values = np.concatenate([rows.values for rows in self._groups])
        self.prices = np.concatenate([rows.prices for rows in self._groups])
        self.slack = np.concatenate(
            [first + rows.slack for first, rows in zip(first_slacks, self._groups, strict=True)]
        )

    @cached_property
    def matrix(self) -> sparse.csr_array:
        found = self._responses()
        row, column, value = _joined(
            zip(self._first_rows, [rows.entries(found) for rows in self._groups], strict=True)
        )
        return sparse.csr_array(
            (value, (row, column)), shape=(len(self.values), self._layout.size), dtype=float
        )

    def _responses(self) -> dict[str, Array]:
        problem, outcome = self._problem, self.outcome
        if self._known is None:
            tallies = tuple(dict.fromkeys(limit.ill.tally for limit in problem.limits))
            self._known = outcome, responses(problem, outcome.rollout, tallies)
        then, found = self._known
        return found if then is outcome else rescaled(found, then.rollout, outcome.rollout)

    @cached_property
    def by_large_steps(self) -> Entries:
        """The rows' derivatives by the large steps in r. The programme chooses those itself."""
        return _joined(
            zip(self._first_rows, [[rows.large_step_entries()] for rows in self._limits], strict=False)
        )

    def cost(self, multipliers: Array) -> Array:
        """Per column: the objective's gradient, and what `matrix` leaves out, at the rows' multipliers.

        The curved terms in r, and total variation, are left to the linear programme.
        """
        problem, weights = self._problem, self._objective_weights()
        for rows, own in zip(self._groups, self._split(multipliers), strict=True):
            rows.add_weights(own, weights)
        daily = problem.model.gradient(self.outcome.rollout, weights.states, weights.tallies)
        for control, name in DRIVERS.items():
            by_input = np.add.reduceat(getattr(daily, name), problem.first_days)
            getattr(weights.controls, control)[:] += problem.gains[control] * by_input
        return self._layout.gather(weights.controls) - multipliers @ self.matrix

    def per_bed_and_test(self, multipliers: Array) -> tuple[Array, float]:
        """What the rows are worth per bed of each region, and per test a day in the daily cap and budget."""
        *on_limits, on_tests = self._split(multipliers)
        per_bed = np.sum(
            [rows.worth_of_a_bed(own) for rows, own in zip(self._limits, on_limits, strict=True)], axis=0
        )
        return per_bed, self._tests.worth_of_a_daily_test(on_tests)

    def _split(self, multipliers: Array) -> list[Array]:
        return np.split(multipliers, self._first_rows[1:])

    def _objective_weights(self) -> Weights:
        problem, prices, rollout = self._problem, self._problem.prices, self.outcome.rollout
        r, end = self.outcome.controls.r, rollout.states[-1]
        weights = Weights(
            states=np.zeros_like(rollout.states),
            tallies=Tallies(*np.zeros_like(rollout.tallies)),
            controls=Controls(*(np.zeros_like(r) + price for price in problem.tie_breaks)),
        )
        weights.controls.r[:] -= problem.durations * (prices.restriction + 2 * (prices.alternation @ r.T).T)
        weights.tallies.infections[:] = prices.infections
        weights.states[-1, S] = prices.susceptibles
        weights.states[-1, INFECTED_ROWS] = prices.prevalence.slope(np.maximum(infected_in(end), 0))
        return weights


def _joined(groups: Iterable[tuple[int, list[Entries]]]) -> Entries:
    """From each group's first row and its entries."""
    moved = [part._replace(row=first + part.row) for first, parts in groups for part in parts]
    return Entries(*map(np.concatenate, zip(*moved, strict=True)))
