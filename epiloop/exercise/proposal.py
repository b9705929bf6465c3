"""The controller's proposal for a player, with a reason that is read from its own figures."""

from typing import NamedTuple

from epiloop.advice.brief.in_measures import InMeasures
from epiloop.advice.brief.value import Order
from epiloop.advice.consequences import DAYS
from epiloop.exercise.option import Option
from epiloop.words.formats import about, counted
from epiloop.words.terms import OPTIMISING
from mpc.situation import Situation
from plant.exchange import Decision


class Proposal(NamedTuple):
    opening: str
    orders: list[Order]
    reason: str


def proposed(situation: Situation, proposal: Decision, kept: Decision) -> Proposal:
    """The study must have a catalogue."""
    assert situation.setup.catalogue is not None
    orders = InMeasures(situation, situation.setup.catalogue, True).in_full(proposal)
    opening = "The controller would:" if orders else "The controller would keep today's measures."
    if proposal.failed:
        return Proposal(opening, orders, "It found no plan, and falls back on the strictest measures.")
    if situation.setup.control.policy not in OPTIMISING:
        return Proposal(opening, orders, "It follows a set rule.")
    own, other = Option.of(situation, proposal), Option.of(situation, kept)
    full = f"It expects {counted(int((own.peak > 1).sum()), 'region')} to lack beds all the same."
    return Proposal(
        opening,
        orders,
        " ".join([*(_weighed(own, other) if orders else ()), *[full] * bool((own.peak > 1).any())]),
    )


def _weighed(own: Option, other: Option) -> list[str]:
    income, deaths = (
        " in place of ".join(style(one.overall[name]) for one in (own, other))
        for name, style in (("cost_of_measures", lambda cost: f"{cost / DAYS:.1%}"), ("deaths", about))
    )
    if own.overall["cost"] < other.overall["cost"]:
        why = "At the price of a death, that is the cheaper course."
    elif own.overall["chance_for_a_resident"] < other.overall["chance_for_a_resident"]:
        why = "That is dearer in those weeks, but it lowers the chance of too few beds."
    else:
        why = "That is dearer in those weeks. It plans for longer, and to change the measures again."
    return [
        f"In all regions over eight weeks, the income lost is then {income}, and the deaths {deaths}.",
        why,
    ]
