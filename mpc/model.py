"""The controller's model: roll-outs over every link, and their derivatives."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import casadi as ca
import numpy as np

from plant.arrays import Array
from plant.compiled import Compiled, function
from plant.disease import Disease
from plant.equations import (
    COMPARTMENTS,
    I,
    Mixing,
    Symbol,
    blocks,
    commuting_mixing,
    derivative,
    midpoint_day,
)
from plant.regions import Regions

MANY_LINKS = 10_000  # From here on, the commuting matrix is most of the work.
FAINT_LINK = 0.002  # Of a region's commuters. In Germany that keeps 8% of the links, and 91% of the flow.
INPUTS = 3
BY_R, BY_DETECTION, BY_TRANSMISSION = range(COMPARTMENTS, COMPARTMENTS + INPUTS)
"""Columns of a local Jacobian, after those of the state."""


@dataclass(frozen=True, eq=False)
class Rollout:
    states: Array
    """(days + 1, 4, regions): each morning, from the first."""
    inputs: Array
    """(days, 3, regions): r, the share of I detected per day, and transmission."""
    crossings: Array
    """(days, products, regions): every value that crossed the commuting matrix."""


class Model:
    """The SEIQR network in steps of a day."""

    def __init__(self, regions: Regions, disease: Disease) -> None:
        self.regions, self.disease = regions, disease
        self._compiled: dict[tuple[str, int], Compiled] = {}
        n, mixing = len(regions), commuting_mixing(regions.commuting)
        crossings: list[Symbol] = []
        self._state, self._inputs = ca.MX.sym("state", COMPARTMENTS * n), ca.MX.sym("inputs", INPUTS * n)
        population = ca.DM(regions.population)
        following = self._day(self._state, self._inputs, population, _recording(mixing, crossings))
        self._products, self._large = len(crossings), np.count_nonzero(regions.commuting) > MANY_LINKS
        self._forward = function([self._state, self._inputs], [following, ca.vcat(crossings)])

    def _day(self, state: Symbol, inputs: Symbol, population: Symbol, mixing: Mixing) -> Symbol:
        r, detection, transmission = blocks(inputs, INPUTS)
        detected = detection * blocks(state, COMPARTMENTS)[I]
        return midpoint_day(
            lambda x: derivative(x, r, transmission, detected, self.disease, population, mixing), state
        )

    @cached_property
    def _backward(self) -> ca.Function:
        later, seed = ca.MX.sym("later", self._state.numel()), ca.MX.sym("seed", self._state.numel())
        mixing = commuting_mixing(
            _main_links(self.regions.commuting) if self._large else self.regions.commuting
        )
        following = self._day(self._state, self._inputs, ca.DM(self.regions.population), mixing)
        both = ca.jtimes(following, ca.vertcat(self._state, self._inputs), later + seed, True)
        outputs = [both[: self._state.numel()], both[self._state.numel() :]]
        return function([later, seed, self._state, self._inputs], outputs)

    @cached_property
    def _local(self) -> ca.Function:
        packed = ca.SX.sym("packed", COMPARTMENTS + INPUTS + self._products + 1)
        own = packed[: COMPARTMENTS + INPUTS]
        given = iter(ca.vertsplit(packed[COMPARTMENTS + INPUTS : -1]))
        frozen = Mixing(lambda _: next(given), lambda _: next(given))
        following = self._day(own[:COMPARTMENTS], own[COMPARTMENTS:], packed[-1], frozen)
        return ca.Function("local", [packed], [ca.densify(ca.jacobian(following, own)).T], {"cse": True})

    def _over(self, name: str, count: int, repeat: Callable[[int], ca.Function]) -> Compiled:
        if (name, count) not in self._compiled:
            self._compiled[name, count] = Compiled(repeat(count))
        return self._compiled[name, count]

    def roll_out(self, state: Array, r: Array, detection: Array, transmission: Array) -> Rollout:
        """From `state` (4, regions), under daily inputs that are each (days, regions)."""
        days, n = r.shape
        inputs = np.stack([r, detection, transmission], axis=1)
        if self._large:
            return self._roll_out_in_numpy(state, inputs)
        states, crossings = self._over("forward", days, self._forward.mapaccum)(state, inputs)
        mornings = np.concatenate([state[None], states.reshape(days, COMPARTMENTS, n)])
        return Rollout(mornings, inputs, crossings.reshape(days, -1, n))

    def _roll_out_in_numpy(self, state: Array, inputs: Array) -> Rollout:
        """The same equations on arrays: numpy's matrix product is eight times quicker than CasADi's."""
        p, states = self.regions.commuting, [state]
        crossings: list[Array] = []
        mixing = _recording(Mixing(lambda v: p @ v, lambda v: v @ p), crossings)
        for today in inputs:
            states.append(self._day(states[-1], today, self.regions.population, mixing))
        return Rollout(np.array(states), inputs, np.reshape(crossings, (len(inputs), self._products, -1)))

    def gradient(self, rollout: Rollout, seeds: Array) -> Array:
        """The gradient of Σ seeds · states in the inputs, by one backward sweep.

        `seeds` has the shape of `rollout.states`, and the result that of `rollout.inputs`.
        """
        sweep = self._over("backward", len(rollout.inputs), self._backward.mapaccum)
        _, by_input = sweep(
            np.zeros_like(seeds[0]), seeds[:0:-1], rollout.states[-2::-1], rollout.inputs[::-1]
        )
        return by_input.reshape(rollout.inputs.shape)[::-1]

    def local_jacobians(self, rollout: Rollout) -> Array:
        """(days, regions, 4, 7): a region's next state by its own state and inputs.

        What crosses the commuting matrix is held fixed, so the cost is linear in the regions.
        """
        days, _, n = rollout.inputs.shape
        population = np.broadcast_to(self.regions.population, (days, 1, n))
        packed = np.concatenate([rollout.states[:-1], rollout.inputs, rollout.crossings, population], axis=1)
        (jacobians,) = self._over("local", days * n, self._local.map)(packed.transpose(0, 2, 1))
        return jacobians.reshape(days, n, COMPARTMENTS, COMPARTMENTS + INPUTS)


def _recording(mixing: Mixing, crossings: list[Symbol]) -> Mixing:
    """`mixing`, with each of its results added to `crossings`."""

    def recorded(product: Callable[[Symbol], Symbol]) -> Callable[[Symbol], Symbol]:
        def record(values: Symbol) -> Symbol:
            crossings.append(product(values))
            return crossings[-1]

        return record

    return Mixing(*map(recorded, mixing))


def _main_links(commuting: Array) -> Array:
    """For derivatives on a large network: its faintest links left out, and the rest scaled up for them."""
    main = np.where(commuting > FAINT_LINK * commuting.sum(axis=1, keepdims=True), commuting, 0)
    return main * (commuting.sum(axis=1) / np.maximum(main.sum(axis=1), 1e-300))[:, None]


@lru_cache(maxsize=4)  # An ensemble worker builds it once, not once per seed.
def model_of(regions: Regions, disease: Disease) -> Model:
    return Model(regions, disease)
