"""The controller's proposal for a player, with a reason that is read from its own figures."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epiloop.advice.brief.in_measures import InMeasures
from epiloop.advice.brief.value import Order
from epiloop.advice.consequences import DAYS, Consequences
from epiloop.advice.sentences import why_rt_differs
from epiloop.scores import occupancy
from epiloop.words.formats import about, counted
from epiloop.words.terms import OPTIMISING
from mpc.situation import Situation
from plant.arrays import Array, Mask
from plant.exchange import Decision
from plant.signals import WEEK


class Option(Consequences):
    """A decision that is held for eight weeks, so that options differ only in what is decided today."""

    @classmethod
    def of(cls, situation: Situation, decision: Decision) -> "Option":
        return cls(situation, replace(decision, plan=None))

    @property
    def peak(self) -> Array:
        """(regions,): the highest median occupancy of any kind of bed, from the second week on."""
        return np.max(
            [occupancy(one.median, one.beds)[WEEK:].max(axis=0) for one in self.patients.values()], axis=0
        )

    def surprise(self) -> str:
        """For the option of no change: why its Rt is not the latest, or nothing if they agree."""
        why = why_rt_differs(self)
        return f"With no change, Rt differs from the latest, mostly because {why}." if why else ""

    def figures(self, where: Mask) -> dict[str, str]:
        figures = self.within(where)
        low, dead, high = (about(figures[name]) for name in ("deaths_low", "deaths", "deaths_high"))
        return {
            "Rt": f"{figures['rt_next']:.2f}",
            "Regions full after this week": f"{np.sum(self.peak[where] > 1)} of {where.sum()}",
            "Deaths": f"{dead} ({low}–{high})",
            "Income lost": f"{figures['cost_of_measures'] / DAYS:.1%}",
        }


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
