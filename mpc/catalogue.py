"""Packages of named measures, and the ladder on which a policy moves between them.

Effects multiply, and costs add. Under a package, r is r0 times its factor.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

from mpc.measures import Measure
from plant.errors import InputError, choices
from plant.exchange import Names

# Measures are swapped for others that do as much only under this share of their cost, since a swap disturbs.
SWAP_SHARE = 0.75


class Package(NamedTuple):
    names: Names
    """In the catalogue's order, without those that another of them replaces."""
    factor: float
    """On transmission."""
    cost: float
    """A share of income."""

    @property
    def effect(self) -> float:
        return 1 - self.factor


@dataclass(frozen=True)
class Catalogue:
    measures: tuple[Measure, ...]
    never: Names = ()

    @cached_property
    def by_name(self) -> dict[str, Measure]:
        return {measure.name: measure for measure in self.measures}

    def check(self, place: str, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.by_name:
                raise InputError(place, f'there is no measure "{name}"', choices(str(name), self.by_name))

    def replaced_by(self, names: Iterable[str]) -> set[str]:
        """Directly or through another."""
        found: set[str] = set()
        while names := {one for name in names for one in self.by_name[name].replaces} - found:
            found |= names
        return found

    def package(self, names: Iterable[str]) -> Package:
        names = set(names)
        self.check("measures", names)
        names -= self.replaced_by(names)
        parts = [one for one in self.measures if one.name in names]
        factor = math.prod((1 - one.effect for one in parts), start=1.0)
        return Package(tuple(one.name for one in parts), factor, math.fsum(one.cost for one in parts))

    def changes(self, before: Names, after: Names) -> tuple[Names, Names]:
        """What is added, and what is lifted. A measure that gives way to a stricter one is not lifted."""
        kept = {*after, *self.replaced_by(after)}
        return tuple(one for one in after if one not in before), tuple(
            one for one in before if one not in kept
        )

    @cached_property
    def ladder(self) -> tuple[Package, ...]:
        """From no measure to the strictest package. Each rung adds the most effect per cost."""
        return tuple(self._adding_to(self.package(())))

    @lru_cache(maxsize=256)  # noqa: B019  A catalogue is small, and is kept for good anyway.
    def ladder_through(self, names: Names) -> tuple[Package, ...]:
        """The same with a rung at `names`. Below it, each step lifts the least effect per cost. A rung gives
        way to one of the usual ladder that does as much for clearly less."""
        if (start := self.package(names)) in self.ladder:
            return self.ladder
        rungs = {self._swapped(one) for one in (*self._lifting_from(start), *self._adding_to(start))}
        return tuple(sorted(rungs, key=lambda one: (-one.factor, one.cost, one.names)))

    def _swapped(self, package: Package) -> Package:
        better = (one for one in self.ladder if one.factor <= package.factor)
        return next((one for one in better if one.cost < SWAP_SHARE * package.cost), package)

    def _adding_to(self, package: Package) -> Iterator[Package]:
        while True:
            yield package
            added = (self.package((*package.names, name)) for name in self.by_name if name not in self.never)
            prices = {one: _cost_per_effect(package, one) for one in added if one.factor < package.factor}
            if not prices:
                return
            package = min(prices, key=prices.__getitem__)

    def _lifting_from(self, package: Package) -> Iterator[Package]:
        """A measure that is lifted leaves the milder ones that it had replaced."""
        while package.names:
            prices = {}
            for name in package.names:
                rest = set(package.names) - {name}
                eased = self.package(rest | (self.replaced_by([name]) - set(self.never)))
                if eased.factor <= package.factor:
                    eased = self.package(rest)
                prices[eased] = _cost_per_effect(eased, package)
            package = max(prices, key=prices.__getitem__)
            yield package

    def nearest(self, factor: float, through: Names = ()) -> Package:
        """The rung whose factor is nearest."""
        return min(self.ladder_through(through), key=lambda package: abs(package.factor - factor))

    @cached_property
    def effect_error(self) -> float:
        """The standard deviation of a typical measure's effect on log transmission, as a share of that
        effect. Any value in a range counts as equally likely."""
        parts = [one for one in self.measures if one.name not in self.never]
        widths = (math.log((1 - one.effect_range[0]) / (1 - one.effect_range[1])) for one in parts)
        effects = (math.log(1 - one.effect) for one in parts)
        return math.hypot(*widths) / math.sqrt(12) / math.hypot(*effects)


def _cost_per_effect(milder: Package, stricter: Package) -> float:
    return (stricter.cost - milder.cost) / max(1 - stricter.factor / milder.factor, 1e-12)
