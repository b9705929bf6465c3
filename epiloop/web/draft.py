"""A decision that is not yet accepted. It travels with each request, so each tab has its own."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from epiloop.exercise.game import Game
from mpc.planning.overrides import Override
from plant.errors import InputError
from plant.exchange import Decision
from scenarios.validation import validated

Fields = Sequence[tuple[str, str]]
MOST_ORDERS = 150  # More would not fit an address.
AMOUNTS = ("tests", "beds")


class Order(NamedTuple):
    key: str
    """`add`, `lift`, `tests` or `beds`, as in an override."""
    value: str
    """An empty amount leaves the tests or the beds to the controller again."""
    place: str

    @property
    def field(self) -> str:
        return json.dumps(self, ensure_ascii=False, separators=(",", ":"))

    @classmethod
    def read(cls, field: str) -> "Order":
        try:
            match json.loads(field):
                case ["add" | "lift" | "tests" | "beds" as key, str(value), str(place)]:
                    return cls(key, value, place)
        except (ValueError, RecursionError):
            pass
        raise _unreadable()


@dataclass(frozen=True)
class Draft:
    day: int | None = None
    """The first of the turn that it is meant for."""
    orders: tuple[Order, ...] = ()
    follows: bool = False
    """Whether the orders amend the controller's proposal, and not the measures in force."""
    shows: bool = False
    """Whether the proposal is on the page."""
    place: str = ""
    """The region or group that is chosen; empty for all."""

    @classmethod
    def read(cls, fields: Fields) -> Self:
        """The button that was pressed comes last: it adds an order, or its value replaces the earlier one."""
        last = dict(fields)
        orders = [Order.read(value) for name, value in fields if name == "order"]
        # A typed number counts whichever button is pressed, and is for the place that it stood under.
        typed = (key for key in AMOUNTS if last.get(key, "") != last.get(f"shown_{key}", ""))
        orders += [
            Order(key, last.get(key, ""), last.get("shown_for", last.get("place", ""))) for key in typed
        ]
        try:
            day = int(last["day"]) if "day" in last else None
        except ValueError:
            raise _unreadable() from None
        draft = cls(day, tuple(orders), "follows" in last, last.get("shows") == "1", last.get("place", ""))
        match last.get("do"):
            case "undo":
                return draft.undone
            case "keep":
                return replace(draft, orders=(), follows=False)
            case "follow":
                return replace(draft, orders=tuple(one for one in orders if one.key in AMOUNTS), follows=True)
        return draft

    @property
    def undone(self) -> Self:
        return replace(self, orders=self.orders[:-1], follows=self.follows and bool(self.orders))

    @property
    def fields(self) -> Fields:
        switches = [(name, "1") for name in ("follows", "shows") if getattr(self, name)]
        place = [("place", self.place)] * bool(self.place)
        return [("day", str(self.day)), *switches, *place, *(("order", one.field) for one in self.orders)]

    def overrides(self, game: Game) -> list[Override]:
        if len(self.orders) > MOST_ORDERS:
            raise InputError(
                "This turn", f"it has more than {MOST_ORDERS} changes", "Undo some, or start over."
            )
        found = [] if self.follows else game.keeping()
        amounts = [Order(key, value, place) for (key, place), value in self.amounts(game).items()]
        for key, value, place in (*(one for one in self.orders if one.key not in AMOUNTS), *amounts):
            order = {"date": game.run.rehearsal.situation.date, "regions": [place] * bool(place)}
            found.append(validated(Override, order | {key: _value(key, value)}, "order"))
        return found

    def amounts(self, game: Game) -> dict[tuple[str, str], str]:
        """By key and place: the tests and beds that stand from the last turn, and this turn's on top."""
        found = {
            (key, "".join(one.regions[:1])): f"{amount:.10g}"
            for one in game.standing()
            for key in AMOUNTS
            if (amount := getattr(one, key)) is not None
        }
        found |= {(one.key, one.place): one.value for one in self.orders if one.key in AMOUNTS}
        return {where: value for where, value in found.items() if value}

    def decision(self, game: Game) -> Decision:
        return game.run.rehearsal.amend(self.overrides(game))


def _value(key: str, typed: str) -> float | list[str]:
    try:
        return float(typed) if key in AMOUNTS else [typed]
    except ValueError:
        raise InputError(key, f'"{typed}" is not a number', "Write it like 40.") from None


def _unreadable() -> InputError:
    return InputError("This address", "its orders cannot be read", "Open the game from the first page.")
