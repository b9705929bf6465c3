"""The epidemic's course from one morning if the orders are held. Every signal's forecast starts from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpc.estimation.gauges import NUDGE
from mpc.estimation.state_filter import CORE, MODELLED, StateFilter
from mpc.model import Rollout
from plant.arrays import Array
from plant.conditions import Conditions
from plant.equations import Inputs


@dataclass(frozen=True, eq=False)
class Held:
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
    def nudged(self) -> Rollout:
        """The same with the log of transmission higher by `NUDGE`."""
        inputs = self.inputs(self.r, self.detection)
        return self.under(inputs._replace(transmission=inputs.transmission * np.exp(NUDGE)))

    @cached_property
    def gradients(self) -> Array:
        """(regions, days, CORE): of the log of each day's ends of illness, by the filter's vector today.

        In logarithms the model is nearly linear, so today's Jacobian serves for every day.
        """
        slopes = self.filter.sensitivities(self.rollout, self.r)
        step, rows = np.tile(self.filter.vector.moves[CORE, CORE], (len(slopes), 1, 1)), [slopes[:, -1:]]
        step[:, MODELLED[:-1]] = slopes[:, :-1]
        for _ in range(self.days - 1):
            rows.append(rows[-1] @ step)
        return np.concatenate(rows, axis=1)
