"""With no catalogue, an order is a change in contacts. No measure is named, since none has a price."""

from dataclasses import dataclass

import numpy as np

from epiloop.advice.brief.value import Order
from epiloop.advice.brief.wording import KEEP, NOTHING, table_of_orders, whole_places
from epiloop.advice.sentences import NO_CHANGE, direction
from epiloop.runs.tables import level_names
from epiloop.words.formats import listed
from mpc.situation import Situation
from plant.arrays import Mask
from plant.exchange import Decision

NOTICEABLE = 0.05  # The least change in a region's contacts for which it is named.
# Regions between two of these changes get one order.
BANDS = (-0.3, -0.15, -NOTICEABLE, NOTICEABLE, 0.2, 0.4)
DECISIVE = 0.03  # Other advice differs from ours if the change in contacts does by this much.


def _contacts(change: float) -> str:
    return f"{abs(change):.0%} {'more' if change > 0 else 'fewer'} contacts"


def _change(situation: Situation, decision: Decision, where: Mask | slice = slice(None)) -> float:
    weights = situation.setup.regions.weights[where]
    return float(weights @ decision.r[where] / (weights @ situation.previous_r[where]) - 1)


@dataclass(frozen=True, eq=False)
class InContacts:
    situation: Situation

    def recommendation(self, advised: Decision) -> str:
        change, by_region = _change(self.situation, advised), advised.r / self.situation.previous_r - 1
        others = {"tighten": by_region < -NOTICEABLE, "ease": by_region > NOTICEABLE}
        moves = {
            verb: f"{verb} in {whole_places(self.situation, where)}"
            for verb, where in others.items()
            if where.any()
        }
        if direction(change) == "no change":
            if moves:
                return f"{listed(list(moves.values()))}; elsewhere, {KEEP}"
            return NOTHING if self._has_no_measures else KEEP
        verb = "ease" if change > 0 else "tighten"
        aim = f"allow {_contacts(change)}" if change > 0 else f"cut contacts by {-change:.0%}"
        buts = "".join(f", but {move}" for other, move in moves.items() if other != verb)
        return f"{verb} measures to {aim}{' on average' * bool(self.orders(advised))}{buts}"

    @property
    def _has_no_measures(self) -> bool:
        return self.situation.setup.control.cut_today == 0

    def orders(self, advised: Decision) -> list[Order]:
        levels = self.situation.setup.control.levels
        if levels:
            group = np.array([f"level “{name}”" for name in level_names(levels, advised.r)])
        else:
            group = np.digitize(advised.r / self.situation.previous_r - 1, BANDS)
        wheres = [group == one for one in np.unique(group)]
        if len(wheres) == 1 and not levels:
            return []
        whats = (
            group[where][0] if levels else self._order(_change(self.situation, advised, where))
            for where in wheres
        )
        return table_of_orders(self.situation, list(zip(whats, wheres, strict=True)))

    @staticmethod
    def _order(change: float) -> str:
        return "little or no change" if abs(change) < NOTICEABLE else _contacts(change)

    def today(self) -> str:
        if self._has_no_measures:
            return "We assumed that no measures are in force."
        return "We were not told which measures are in force."

    def briefly(self, decision: Decision) -> str:
        change = _change(self.situation, decision)
        if direction(change) != "no change":
            return _contacts(change)
        if not self.are_alike(decision, Decision(self.situation.previous_r)):
            return "as many contacts as today, on average"
        return "no measures" if self._has_no_measures else "today's measures"

    def instead(self, advised: Decision, situation: Situation, other: Decision) -> str | None:
        change = _change(situation, other)
        if abs(change - _change(self.situation, advised)) < DECISIVE:
            return None
        return "no change" if direction(change) == "no change" else _contacts(change)

    def are_alike(self, one: Decision, other: Decision) -> bool:
        apart = (one.r - other.r) / self.situation.previous_r
        mean = _change(self.situation, one) - _change(self.situation, other)
        return bool(abs(mean) <= NO_CHANGE and np.abs(apart).max() <= NOTICEABLE)
