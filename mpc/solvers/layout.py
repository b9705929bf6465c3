"""The rows and columns of the linear programmes. They stay the same through a solve, and so can the basis."""

import numpy as np

from mpc.planning.problem import DRIVERS, Problem
from mpc.solvers.responses import colouring
from plant.arrays import Array, Indices
from plant.exchange import Controls

BLOCKS_PER_WINDOW = 3  # Patients change smoothly, so the worst day of four or five can stand for them all.


class Layout:
    """A column is the step of one control. A row speaks for a block of days, through the worst of them."""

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
