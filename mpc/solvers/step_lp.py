"""The linear programme for one step of the controls.

    minimise    cost · step + variation · (rise + fall) + prices · slack
    subject to  values + matrix @ step + by_large_steps @ (change in the large steps) ≤ slack    the soft rows
                change of (r + step) = rise − fall                 for each window and region
                Σ (borrowed + step) = 0                            for each window

with each step within its reach and its control's bounds, and with rise, fall and slack at least 0. A rise or
a fall is the sum of two columns: up to one small step, and the large step beyond it.

A cost that is curved in r, or in its change, is followed by straight pieces on each side of the present
value. Each piece is a further column, whose cost is the slope of its chord.

A problem with several branches has such a block for each, and the blocks share the columns of the first
window and of the tests.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mpc.solvers.highs import LinearProgramme, Simplex
from mpc.solvers.linearise import Linearisation
from mpc.solvers.rows import Entries, Layout
from plant.arrays import Array
from plant.exchange import Controls

MOVES = ("rise", "large rise", "fall", "large fall")
SIGNS = np.array([1, 1, -1, -1])
# Of the price of a change, so that a small step is used up before a large step begins.
LARGE_STEP_PRICE = 1e-3
# The ends of the straight pieces, as shares of the reach. They are short near 0, where the last steps fall.
PIECE_ENDS = np.array([0, 0.04, 0.16, 0.45, 1])
PIECE_SIGNS = np.repeat([1, -1], len(PIECE_ENDS) - 1)


class Step(NamedTuple):
    """Of one branch."""

    change: Array
    """(controls, windows, regions)"""
    multipliers: Array
    gain: float
    """The fall in cost that the linear model predicts, with broken rows at their multipliers."""
    slacks: Array
    """By how much it expects each soft row to stay broken."""


class StepProgramme:
    def __init__(self, layouts: Sequence[Layout]) -> None:
        """`layouts` has one for each branch."""
        self._blocks, self._simplex = [_Block(layout) for layout in layouts], Simplex()
        columns = layouts[0].columns
        self._shared = np.concatenate([columns.r[0], columns.borrowed[0], columns.coverage.ravel()])
        self._scale = float(columns.r.shape[1])  # Costs are shares of people. HiGHS wants them near 1.

    def solve(self, linears: Sequence[Linearisation], multipliers: Array, reach: Array) -> list[Step]:
        """The best step of each branch, of at most `reach` (branches, controls, windows, regions).

        `multipliers` (branches, soft rows) price what the matrices leave out.
        """
        given = zip(linears, multipliers, reach, strict=True)
        parts = [block.programme(*each) for block, each in zip(self._blocks, given, strict=True)]
        height, width = len(parts[0].row_low), len(parts[0].costs)
        own = np.arange(len(parts) * width).reshape(-1, width)
        columns = own.copy()
        columns[:, self._shared] = self._shared
        costs, low, high, row_low, row_high = map(
            np.concatenate, zip(*(part[:-1] for part in parts), strict=True)
        )
        used = (columns == own).ravel()
        entries = [
            (branch * height + part.matrix.row, columns[branch, part.matrix.column], part.matrix.value)
            for branch, part in enumerate(parts)
        ]
        chosen, duals = self._simplex.optimum(
            LinearProgramme(
                np.bincount(columns.ravel(), costs * self._scale, own.size),
                np.where(used, low, 0),
                np.where(used, high, 0),
                row_low,
                row_high,
                Entries(*map(np.concatenate, zip(*entries, strict=True))),
            )
        )
        found = zip(linears, parts, chosen[columns], -duals.reshape(-1, height) / self._scale, strict=True)
        return [block.step(*each) for block, each in zip(self._blocks, found, strict=True)]


class _Block:
    """One branch. Its columns are the steps, the `MOVES` of each r, any straight pieces, and the slacks."""

    def __init__(self, layout: Layout) -> None:
        self._layout, problem = layout, layout.problem
        windows, n = problem.lowest.r.shape
        r, loans, each = layout.columns.r.ravel(), layout.columns.borrowed.ravel(), np.arange(windows * n)
        entries = [  # Rows, columns and their one value.
            (each, r, 1),
            (each[n:], r[:-n], -1),
            *((each, layout.size + move * r.size + each, -sign) for move, sign in enumerate(SIGNS)),
            (r.size + each // n, loans, 1),
        ]
        self._curved_rows = 2 * r.size * problem.prices.is_curved
        self._first_slack = layout.size + len(MOVES) * r.size + len(PIECE_SIGNS) * self._curved_rows
        if (
            problem.prices.is_curved
        ):  # The step in r, and then the step in its change, is the sum of its pieces.
            rows = r.size + windows + np.arange(self._curved_rows)
            pieces = np.arange(layout.size + len(MOVES) * r.size, self._first_slack)
            entries += [
                (rows, np.tile(r, 2), 1),
                (rows[r.size + n :], r[:-n], -1),
                (np.tile(rows, len(PIECE_SIGNS)), pieces, -np.repeat(PIECE_SIGNS, len(rows))),
            ]
        self._equalities = Entries(
            *map(np.concatenate, zip(*(np.broadcast_arrays(*e) for e in entries), strict=True))
        )
        self._small = small = np.tile(problem.small_step, windows)
        price, most_rise = np.tile(problem.prices.variation, windows), problem.max_rise.ravel()
        self._variation = np.concatenate([price, price * (1 + LARGE_STEP_PRICE)] * 2)
        self._longest = np.concatenate(
            [np.minimum(small, most_rise), np.maximum(most_rise - small, 0), small, np.inf + small]
        )

    def programme(self, linear: Linearisation, multipliers: Array, reach: Array) -> LinearProgramme:
        layout, problem, controls = self._layout, self._layout.problem, linear.outcome.controls
        columns, now, soft = np.stack(layout.columns), np.stack(controls), len(linear.values)
        changes = problem.changes(controls.r).ravel()
        slopes, lengths = self._pieces(controls.r, Controls(*reach).r)
        costs = np.concatenate([linear.cost(multipliers), self._variation, slopes, linear.prices])
        low, high = np.zeros(len(costs)), np.full(len(costs), np.inf)
        high[: layout.size] = 0  # For the columns that shared controls leave unused.
        low[columns] = np.maximum(np.stack(problem.lowest) - now, -reach)
        high[columns] = np.minimum(np.stack(problem.highest) - now, reach)
        high[layout.size : self._first_slack] = np.concatenate([self._longest, lengths])
        large_steps, by_large_steps = problem.large_steps(controls.r).ravel(), linear.by_large_steps
        without_large_steps = linear.values - np.bincount(
            by_large_steps.row, by_large_steps.value * large_steps[by_large_steps.column], soft
        )
        targets = np.concatenate([-changes, -controls.borrowed.sum(axis=1), np.zeros(self._curved_rows)])
        row_low = np.append(np.full(soft, -np.inf), targets)
        row_high = np.append(-without_large_steps, targets)
        return LinearProgramme(costs, low, high, row_low, row_high, self._matrix(linear))

    def step(self, linear: Linearisation, programme: LinearProgramme, chosen: Array, prices: Array) -> Step:
        """From the values of its columns, and the prices of its rows."""
        layout, problem, r = self._layout, self._layout.problem, linear.outcome.controls.r
        changes = problem.changes(r).ravel()
        large_steps = problem.large_steps(r).ravel()
        multipliers = prices[: len(linear.values)]
        sizes = np.abs(changes) - large_steps * self._small, large_steps * self._small
        moves = [size * (sign * changes > 0) for sign, size in zip(SIGNS, sizes * 2, strict=True)]
        staying = np.concatenate(
            [np.zeros(layout.size), *moves, np.zeros(len(PIECE_SIGNS) * self._curved_rows)]
        )
        moved, slacks = np.split(chosen, [len(staying)])
        broken = np.zeros_like(linear.prices)
        np.maximum.at(broken, linear.slack, linear.values)
        gain = (
            programme.costs[: len(staying)] @ (staying - moved)
            + multipliers @ (broken - slacks)[linear.slack]
        )
        return Step(chosen[np.stack(layout.columns)], multipliers, float(gain), slacks[linear.slack])

    def _pieces(self, r: Array, reach: Array) -> tuple[Array, Array]:
        """The slope and the length of each straight piece."""
        problem, prices = self._layout.problem, self._layout.problem.prices
        if not prices.is_curved:
            return np.zeros(0), np.zeros(0)
        of_a_change = reach + np.vstack([0 * reach[:1], reach[:-1]])
        chords = [
            _chords(lambda x: prices.measures * prices.curve.cost(x), r, reach),
            _chords(lambda x: prices.steps * x**2, problem.changes(r), of_a_change),
        ]
        slopes, lengths = np.stack(chords, axis=2)
        return slopes.ravel(), lengths.ravel()

    def _matrix(self, linear: Linearisation) -> Entries:
        steps, hard, rows = linear.matrix, self._equalities, np.arange(len(linear.values))
        row, step, slope = linear.by_large_steps
        up, down = (
            self._layout.size + MOVES.index(move) * len(self._small) for move in ("large rise", "large fall")
        )
        parts = [
            (np.repeat(rows, np.diff(steps.indptr)), steps.indices, steps.data),
            (row, up + step, slope / self._small[step]),
            (row, down + step, slope / self._small[step]),
            (rows, self._first_slack + linear.slack, np.full(len(rows), -1.0)),
            (len(rows) + hard.row, hard.column, hard.value),
        ]
        return Entries(*map(np.concatenate, zip(*parts, strict=True)))


def _chords(cost: Callable[[Array], Array], at: Array, reach: Array) -> Array:
    """(2, pieces, windows, regions): the slope and length of each piece, away from `at`."""
    ends = np.maximum(reach, 1e-7) * PIECE_ENDS[:, None, None]
    rises = np.concatenate([np.diff(cost(at + sign * ends), axis=0) for sign in (1, -1)])
    lengths = np.tile(np.diff(ends, axis=0), (2, 1, 1))
    return np.array([rises / lengths, lengths])
