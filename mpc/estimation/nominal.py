"""The nominal trajectory: the epidemic's course from one morning if the orders are held.

Every error of a forecast is linearised around it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpc.estimation.state_filter import CORE, MODELLED, StateFilter
from mpc.model import Rollout
from plant.arrays import Array
from plant.conditions import Conditions
from plant.equations import Inputs


@dataclass(frozen=True, eq=False)
class Nominal:
    """Over the mornings 0 … `days` from that of `day`. It is good until the filter moves on."""

    filter: StateFilter
    conditions: Conditions
    day: int
    days: int
    r: Array
    detection: Array | float = 0

    def inputs(self, r: Array | float, detection: Array | float = 0) -> Inputs:
        """Under other orders."""
        return self.filter.inputs(self.conditions.inputs(self.day, self.days), r, detection)

    def under(self, inputs: Inputs) -> Rollout:
        return self.filter.model.roll_out(self.filter.state, inputs)

    @cached_property
    def rollout(self) -> Rollout:
        return self.under(self.inputs(self.r, self.detection))

    @cached_property
    def _slopes(self) -> Array:
        return self.filter.sensitivities(self.rollout, self.r)

    @cached_property
    def transitions(self) -> Array:
        """(regions, days + 1, CORE, CORE): the derivatives of each morning's state by today's.

        In logarithms the model is nearly linear, so today's Jacobian serves for every day.
        """
        step = np.tile(self.filter.gaussian.moves[CORE, CORE], (len(self.r), 1, 1))
        step[:, MODELLED[:-1]] = self._slopes[:, :-1]
        powers = [np.broadcast_to(np.eye(step.shape[1]), step.shape)]
        for _ in range(self.days):
            powers.append(powers[-1] @ step)
        return np.stack(powers, axis=1)

    @cached_property
    def gradients(self) -> Array:
        """(regions, days, CORE): of the log of each day's removals."""
        return (self._slopes[:, None, -1:] @ self.transitions[:, :-1])[:, :, 0]
