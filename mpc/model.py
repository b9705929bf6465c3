"""The controller's model: roll-outs over the network, and their derivatives, which all come from CasADi."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import casadi as ca
import numpy as np
from scipy import sparse

from plant.arrays import Array
from plant.compiled import CASADI_LOCK, Compiled, function
from plant.disease import Disease
from plant.equations import (
    MANY_LINKS,
    OUTPUTS,
    Compartments,
    Inputs,
    Mixing,
    Network,
    Symbol,
    Tallies,
    array_mixing,
    commuting_mixing,
    force_of_infection,
    midpoint,
    one_day,
)
from plant.regions import Regions

# A large network is thinned to each region's strongest links: so many for roll-outs, for the backward sweep,
# and for the forward responses, whose errors the backward sweep makes up for.
LINKS_ROLLED, LINKS_SWEPT, LINKS_FOLLOWED = 100, 24, 6
ARGUMENTS = (*Compartments._fields, *Inputs._fields)
"""What a region's day depends on, besides what crosses the commuting matrix."""

Names = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Rollout:
    states: Array
    """(days + 1, compartments, regions): each morning, from the first."""
    tallies: Tallies
    """Each (days, regions)."""
    inputs: Array
    """(days, inputs, regions)"""
    crossings: Array
    """(days, crossings, regions): every value that came over the commuting matrix, in the order of use."""

    @property
    def first_day(self) -> "Rollout":
        tallies = Tallies(*(tally[:1] for tally in self.tallies))
        return Rollout(self.states[:2], tallies, self.inputs[:1], self.crossings[:1])


class Model:
    """The SEIQR network in steps of a day."""

    def __init__(self, regions: Regions, disease: Disease) -> None:
        self.regions, self.disease = regions, disease
        self.large = np.count_nonzero(regions.commuting) > MANY_LINKS
        self._functions: dict[Hashable, ca.Function] = {}
        self._compiled: dict[Hashable, Compiled] = {}

        # One evaluation of the force of infection shows how often it crosses the network, and which way.
        self.crossing_matrices: list[Array | sparse.csr_array] = []
        """For each crossing of one evaluation, the matrix that takes what is sent to what is received."""

        def noting(links: Array) -> Callable[[Array], Array]:
            matrix = sparse.csr_array(links) if self.large else links

            def cross(sent: Array) -> Array:
                self.crossing_matrices.append(matrix)
                return sent

            return cross

        p, zeros = self._links(LINKS_FOLLOWED).astype(np.float32), np.zeros((len(ARGUMENTS), 1))
        force_of_infection(*_named(zeros), Network(disease, 1, Mixing(noting(p), noting(p.T))))

    def roll_out(self, state: Array, inputs: Inputs) -> Rollout:
        """From `state` (compartments, regions), under daily inputs that are each (days, regions)."""
        daily = np.stack(inputs, axis=1)
        days, _, n = daily.shape
        if self.large:
            states, tallies, crossings = self._roll_out_in_numpy(state, daily)
        else:
            states, tallies, crossings = self._over_days(self._forward, days)(state, daily)
        return Rollout(
            states=np.concatenate([state[None], states.reshape(days, -1, n)]),
            tallies=Tallies(*tallies.reshape(days, -1, n).transpose(1, 0, 2)),
            inputs=daily,
            crossings=crossings.reshape(days, -1, n),
        )

    def gradient(self, rollout: Rollout, by_states: Array, by_tallies: Tallies) -> Inputs:
        """The gradient in the daily inputs of Σ by_states · states + Σ by_tallies · tallies.

        It takes one backward sweep. The weights have the shapes of what they multiply.
        """
        _, by_inputs = self._over_days(self._backward, len(rollout.inputs))(
            np.zeros_like(by_states[0]),
            by_states[:0:-1],
            np.stack(by_tallies, axis=1)[::-1],
            rollout.states[-2::-1],
            rollout.inputs[::-1],
        )
        return Inputs(*by_inputs.reshape(rollout.inputs.shape)[::-1].transpose(1, 0, 2))

    def local_jacobians(self, rollout: Rollout, of: Names, by: Names) -> Array:
        """(days, regions, of, by): a region's `OUTPUTS` of a day, by its own `ARGUMENTS`.

        What crosses the commuting matrix is held fixed, so the cost is linear in the regions.
        """
        arguments = [rollout.states[:-1], rollout.inputs, rollout.crossings]
        return self._by_region(self._local, arguments, of, by).reshape(
            *rollout.inputs.shape[::2], len(of), -1
        )

    def crossing_jacobians(self, rollout: Rollout, days: Array, by: Names) -> Array:
        """(days, regions, crossings + 1, crossings + by), at noon on the given days.

        Rows: what a region sends into each crossing, and last its force of infection. Columns: what it
        receives from each crossing, and then the `ARGUMENTS` named in `by`.
        """
        count = len(self.crossing_matrices)
        noon = (rollout.states[days] + rollout.states[days + 1]) / 2
        arguments = [noon, rollout.inputs[days], rollout.crossings[days, -count:]]
        return self._by_region(self._crossing, arguments, by).reshape(*noon.shape[::2], count + 1, -1)

    def _links(self, most: int) -> Array:
        """The commuting matrix. A large one keeps the `most` strongest links from each region, scaled up."""
        commuting = self.regions.commuting
        if not self.large or most >= len(commuting):
            return commuting
        main = commuting.copy()
        np.put_along_axis(main, np.argpartition(commuting, -most, axis=1)[:, :-most], 0, axis=1)
        return main * (commuting.sum(axis=1) / np.maximum(main.sum(axis=1), 1e-300))[:, None]

    @cached_property
    def _mixing(self) -> Mixing:
        return array_mixing(self._links(LINKS_ROLLED))

    def _roll_out_in_numpy(self, state: Array, daily: Array) -> list[Array]:
        states, tallies = [], []
        crossings: list[Array] = []
        mixing = _recording(self._mixing, crossings)
        for inputs in daily:
            state, moved = one_day(
                midpoint, state, inputs, Network(self.disease, self.regions.population, mixing)
            )
            states.append(state)
            tallies.append(moved)
        return [np.array(states), np.array(tallies), np.array(crossings)]

    def _over_days(self, build: Callable[[], ca.Function], days: int) -> Compiled:
        return self._repeated(build, (), days, ca.Function.mapaccum)

    def _by_region(self, build: Callable[..., ca.Function], arguments: list[Array], *names: Names) -> Array:
        """A function of one region's `arguments` and population, for every day and region."""
        days, _, n = arguments[0].shape
        packed = np.concatenate([*arguments, np.broadcast_to(self.regions.population, (days, 1, n))], axis=1)
        return self._repeated(build, names, days * n, ca.Function.map)(packed.transpose(0, 2, 1))[0]

    def _repeated(
        self,
        build: Callable[..., ca.Function],
        names: tuple[Names, ...],
        count: int,
        repeat: Callable[[ca.Function, int], ca.Function],
    ) -> Compiled:
        key = (build.__name__, names)
        with CASADI_LOCK:
            if key not in self._functions:
                self._functions[key] = build(*names)
            if (key, count) not in self._compiled:
                self._compiled[key, count] = Compiled(repeat(self._functions[key], count))
            return self._compiled[key, count]

    def _symbolic_day(self, mixing: Mixing) -> tuple[Symbol, Symbol, Symbol, Symbol]:
        """Symbols for a state and the inputs, and the next state and the tallies that follow from them."""
        n = len(self.regions)
        state, inputs = (ca.MX.sym("x", len(kind._fields) * n) for kind in (Compartments, Inputs))
        network = Network(self.disease, ca.DM(self.regions.population), mixing)
        return state, inputs, *one_day(midpoint, state, inputs, network)

    @cached_property
    def day(self) -> ca.Function:
        """From a state and the inputs to the next state and the tallies. Each has one row after another."""
        state, inputs, *results = self._symbolic_day(commuting_mixing(self._links(LINKS_ROLLED)))
        return function([state, inputs], results)

    def _forward(self) -> ca.Function:
        crossings: list[Symbol] = []
        mixing = _recording(commuting_mixing(self.regions.commuting), crossings)
        state, inputs, following, tallies = self._symbolic_day(mixing)
        return function([state, inputs], [following, tallies, ca.vcat(crossings)])

    def _backward(self) -> ca.Function:
        """One day of the adjoint: from the weights on its results to those on its state and inputs."""
        state, inputs, following, tallies = self._symbolic_day(commuting_mixing(self._links(LINKS_SWEPT)))
        later, on_state, on_tallies = (ca.MX.sym("weight", like.numel()) for like in (state, state, tallies))
        both = ca.jtimes(
            ca.vertcat(following, tallies),
            ca.vertcat(state, inputs),
            ca.vertcat(later + on_state, on_tallies),
            True,
        )
        return function(
            [later, on_state, on_tallies, state, inputs], ca.vertsplit(both, [0, state.numel(), both.numel()])
        )

    def _one_region(self, crossings: int) -> tuple[Symbol, Symbol, Network, list[Symbol]]:
        """Symbols for a region's `ARGUMENTS` and for what it receives; its network; and what it sends."""
        own, received = ca.SX.sym("own", len(ARGUMENTS)), ca.SX.sym("received", crossings)
        sent: list[Symbol] = []

        def cross(values: Symbol) -> Symbol:
            sent.append(values)
            return received[len(sent) - 1]

        return own, received, Network(self.disease, ca.SX.sym("population"), Mixing(cross, cross)), sent

    def _local(self, of: Names, by: Names) -> ca.Function:
        own, received, network, _ = self._one_region(2 * len(self.crossing_matrices))  # Morning and noon.
        state, inputs = (ca.vertcat(*part) for part in _named(own))
        outputs = ca.vertcat(*one_day(midpoint, state, inputs, network))
        rows = outputs[[OUTPUTS.index(name) for name in of]]
        return _jacobian([own, received, network.population], rows, _chosen(own, by))

    def _crossing(self, by: Names) -> ca.Function:
        own, received, network, sent = self._one_region(len(self.crossing_matrices))
        force = force_of_infection(*_named(own), network)
        columns = ca.vertcat(received, _chosen(own, by))
        return _jacobian([own, received, network.population], ca.vertcat(*sent, force), columns)


def _named(arguments: Symbol) -> tuple[Compartments, Inputs]:
    values = {name: arguments[row] for row, name in enumerate(ARGUMENTS)}
    return (
        Compartments(*(values[name] for name in Compartments._fields)),
        Inputs(*(values[name] for name in Inputs._fields)),
    )


def _chosen(arguments: Symbol, names: Names) -> Symbol:
    return arguments[[ARGUMENTS.index(name) for name in names]]


def _jacobian(arguments: list[Symbol], rows: Symbol, columns: Symbol) -> ca.Function:
    """Transposed, so that CasADi's column-major result reads as the Jacobian in C order."""
    jacobian = ca.densify(ca.jacobian(rows, columns)).T
    return ca.Function("jacobian", [ca.vertcat(*arguments)], [jacobian], {"cse": True})


def _recording(mixing: Mixing, crossings: list[Symbol]) -> Mixing:
    """`mixing`, with each of its results added to `crossings`."""

    def recorded(product: Callable[[Symbol], Symbol]) -> Callable[[Symbol], Symbol]:
        def record(values: Symbol) -> Symbol:
            crossings.append(product(values))
            return crossings[-1]

        return record

    return Mixing(*map(recorded, mixing))


@lru_cache(maxsize=8)  # An ensemble worker builds it once, not once per seed.
def model_of(regions: Regions, disease: Disease) -> Model:
    return Model(regions, disease)
