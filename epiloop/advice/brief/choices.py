"""The three options of a brief: the advice, and the courses nearest to it on either side."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epiloop.advice.brief.wording import Wording
from epiloop.advice.consequences import Consequences
from epiloop.words.formats import about
from mpc.planning.rules import enforce, levels_of
from mpc.situation import Situation
from plant.arrays import Array
from plant.exchange import Decision, Plan

ADVISED, KEEP = "Recommended", "No change"
OPTIONS = 3
STEP = 0.88  # Times r, from one option to the next. It is about the effect of one measure.


class Choice(NamedTuple):
    name: str
    ahead: Consequences

    @property
    def decision(self) -> Decision:
        return self.ahead.decision

    @property
    def figures(self) -> Mapping[str, float]:
        return self.ahead.overall


def choices(situation: Situation, wording: Wording, advised: Choice, keep: Choice) -> list[Choice]:
    """The one with most deaths comes first. There are fewer than three if no other shows different deaths."""
    chosen = [advised] if wording.are_alike(advised.decision, keep.decision) else [advised, keep]
    for name, decision in _neighbours(situation, advised.decision):
        # A step that the bounds on r hold back can be too small to be an option.
        if not all(wording.instead(one.decision, situation, decision) for one in chosen):
            continue
        other = Choice(name, Consequences(situation, decision))
        if about(other.figures["deaths"]) not in [about(one.figures["deaths"]) for one in chosen]:
            chosen.append(other)
        if len(chosen) == OPTIONS:
            break
    return sorted(chosen, key=lambda one: -one.figures["deaths"])


def _neighbours(situation: Situation, advised: Decision) -> Iterator[tuple[str, Decision]]:
    """In order of preference. After no change, the most telling is to go further the way that is advised."""
    weights = situation.setup.regions.weights
    steps = {"Stricter": -1, "Looser": 1, "Much stricter": -2, "Much looser": 2, "Far stricter": -4}
    if weights @ advised.r > weights @ situation.previous_r:
        steps = {"Looser": 1} | steps
    levels = levels_of(situation)
    for name, step in steps.items():
        r = levels.at(levels.at_or_below(advised.r) + step) if levels else advised.r / STEP**step
        allowed = enforce(situation, Decision(r))
        plan = _shifted(situation, advised, allowed.r / advised.r)
        yield name, replace(advised, r=allowed.r, measures=allowed.measures, plan=plan)


def _shifted(situation: Situation, advised: Decision, factor: Array) -> Plan | None:
    """The advised plan, with every window as much stricter or looser as the first."""
    if advised.plan is None:
        return None
    setup, controls = situation.setup, advised.plan.controls
    r = np.clip(
        controls.r * factor,
        np.minimum(controls.r, setup.control.r_min),
        np.maximum(controls.r, setup.disease.r0),
    )
    return replace(advised.plan, controls=controls._replace(r=r))
