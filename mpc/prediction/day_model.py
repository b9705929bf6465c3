"""The controller's model of one day, as a CasADi function on which a user can build a controller."""

from typing import NamedTuple, Self

import casadi as ca
import numpy as np

from mpc.prediction.predictor import Predictor
from plant.arrays import Array
from plant.compiled import CASADI_LOCK
from plant.equations import Tallies
from plant.signals import ICU_PATIENTS


class DayModel(NamedTuple):
    step: ca.Function
    """From `(state, r)` to the next morning's state, and the share of each region that is infected meanwhile.
    Transmission is as estimated for the coming window, and there are no extra tests."""
    state: Array
    """This morning's estimate: the shares of all regions in one compartment after another, from S on."""
    deaths_per_infection: Array
    icu_days_per_infection: Array

    @classmethod
    def of(cls, predictor: Predictor, window_days: int) -> Self:
        state, nominal = predictor.belief.filter, predictor.nominal
        unordered, per_r = (np.array(nominal.inputs(r))[:, :window_days].mean(axis=1) for r in (0, 1))
        regions, icu = len(state.regions), predictor.of(ICU_PATIENTS).projection
        with CASADI_LOCK:
            x, r = ca.MX.sym("state", state.state.size), ca.MX.sym("r", regions)
            inputs = unordered.ravel() + ca.DM((per_r - unordered).ravel()) * ca.repmat(r, len(unordered))
            following, tallies = state.model.day(x, inputs)
            infections = ca.vertsplit(tallies, regions)[Tallies._fields.index("infections")]
            step = ca.Function(
                "step", [x, r], [following, infections], ["state", "r"], ["next", "infections"]
            )
        return cls(
            step,
            state.state.ravel(),
            predictor.deaths_per_infection(1)[0],
            icu.ratio[0] * icu.ill.weights.sum(),
        )
