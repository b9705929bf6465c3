"""With a catalogue, an order adds or lifts named measures."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epiloop.advice.brief.value import Order
from epiloop.advice.brief.wording import (
    FEW_LETTERS,
    KEEP,
    NOTHING,
    TABLE_LETTERS,
    are_few,
    measures,
    places,
    table_of_orders,
    whole_places,
)
from mpc.catalogue import Catalogue
from mpc.situation import Situation
from plant.arrays import Mask
from plant.exchange import SAME_R, Decision, Names

ADD, LIFT = "add", "lift"
MANY_LETTERS = 120  # Of a list of measures.
FIRST_LINE_LETTERS, ROW_LETTERS = 110, 170  # Of the orders in the recommendation, and in an option's row.
MOST_ORDERS = 8  # The page holds no more rows.
DECISIVE = 0.05  # Other advice differs from ours if it does for this share of the people.


class _Move(NamedTuple):
    """The measures that are added, or lifted, in just the same regions."""

    verb: str
    names: list[str]
    where: Mask
    size: float
    """What it costs or saves, as a share of all income."""


@dataclass(frozen=True, eq=False)
class InMeasures:
    situation: Situation
    catalogue: Catalogue
    in_force_is_stated: bool

    def _moves(self, before: Sequence[Names], after: Sequence[Names]) -> list[_Move]:
        """The largest comes first."""
        changes, by_name = list(map(self.catalogue.changes, before, after)), self.catalogue.by_name
        weights = self.situation.setup.regions.weights
        together = defaultdict(list)
        for side, verb in enumerate((ADD, LIFT)):
            for name in self.catalogue.by_name:
                together[verb, tuple(name in change[side] for change in changes)].append(name)
        moves = (
            _Move(verb, names, np.array(where), weights @ where * sum(by_name[name].cost for name in names))
            for (verb, where), names in together.items()
        )
        return sorted((move for move in moves if move.where.any()), key=lambda move: -move.size)

    def _from_today(self, decision: Decision) -> list[_Move]:
        return self._moves(self.situation.in_force, decision.measures)

    def _said(self, moves: list[_Move], letters: int, rest: str) -> str:
        """The largest move of each verb, any more that fit in so many letters, and `rest` for the others."""
        parts = [
            f"{measures(one.names, MANY_LETTERS)} in {whole_places(self.situation, one.where)}"
            for one in moves
        ]
        by_verb: dict[str, list[str]] = defaultdict(list)
        for move, part, so_far in zip(moves, parts, np.cumsum(list(map(len, parts))), strict=True):
            if rest not in (said := by_verb[move.verb]):
                said.append(part if so_far <= letters or not said else rest)
        return "; ".join(f"{verb} {', '.join(parts)}" for verb, parts in by_verb.items())

    def recommendation(self, advised: Decision) -> str:
        if moves := self._from_today(advised):
            return self._said(moves, FIRST_LINE_LETTERS, "and more as listed below")
        return KEEP if any(self.situation.in_force) else NOTHING

    def in_full(self, decision: Decision) -> list[Order]:
        """With every measure and every region."""
        return [
            Order(
                what=f"{move.verb} {measures(move.names, TABLE_LETTERS)}",
                where=places(self.situation, move.where, TABLE_LETTERS),
            )
            for move in self._from_today(decision)
        ]

    def orders(self, advised: Decision) -> list[Order]:
        moves = self._from_today(advised)
        if len(moves) < 2 and all(are_few(self.situation, move.where) for move in moves):
            return []
        shown = moves if len(moves) <= MOST_ORDERS else moves[: MOST_ORDERS - 1]
        rows = [
            (f"{move.verb} {measures(move.names, MANY_LETTERS)}", move.where)
            for move in sorted(shown, key=lambda move: move.verb)
        ]
        rest = [Order(what="Smaller changes", where="as the full report lists")] * (len(shown) < len(moves))
        return table_of_orders(self.situation, rows) + rest

    def today(self) -> str:
        packages, stated = set(self.situation.in_force), self.in_force_is_stated
        if len(packages) > 1:
            return (
                "The measures in force differ by region." if stated else "We inferred the measures in force."
            )
        if names := packages.pop():
            return (
                f"{'In' if stated else 'Assumed to be in'} force today: {measures(names, 2 * FEW_LETTERS)}."
            )
        return "No measures are in force." if stated else "We assumed that no measures are in force."

    def briefly(self, decision: Decision) -> str:
        if moves := self._from_today(decision):
            return self._said(moves, ROW_LETTERS, "and more")
        return "today's measures" if any(self.situation.in_force) else "no measures"

    def instead(self, advised: Decision, situation: Situation, other: Decision) -> str | None:
        moves, weights = self._moves(advised.measures, other.measures), self.situation.setup.regions.weights
        sides = {"stricter": other.r < advised.r - SAME_R, "milder": other.r > advised.r + SAME_R}
        side = max(sides, key=lambda side: weights @ sides[side])
        if weights @ sides[side] < DECISIVE:
            return None
        what = f"{side} measures"
        if len(moves) == 1 and len(moves[0].names) == 1:
            verb = "adding" if moves[0].verb == ADD else "doing without"
            what = f"{verb} {measures(moves[0].names, FEW_LETTERS)}"
        return f"{what} in {whole_places(self.situation, sides[side])}"

    def are_alike(self, one: Decision, other: Decision) -> bool:
        return one.measures == other.measures
