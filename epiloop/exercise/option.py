"""A decision that is held for eight weeks, so that options differ only in what is decided today."""

from dataclasses import replace

import numpy as np

from epiloop.advice.consequences import DAYS, Consequences
from epiloop.advice.sentences import why_rt_differs
from epiloop.scores import occupancy
from epiloop.words.formats import about
from mpc.situation import Situation
from plant.arrays import Array, Mask
from plant.exchange import Decision
from plant.signals import WEEK


class Option(Consequences):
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
