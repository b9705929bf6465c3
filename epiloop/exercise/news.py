"""The surprises of a world, each on the day when an official would hear of it, and in words that they would
hear. How much faster a variant spreads is never told: the reports must show it."""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from epiloop.advice.brief.wording import places
from epiloop.exercise.known import LETTERS
from epiloop.loop import Step
from epiloop.words.formats import day
from epiloop.words.pathogen import as_it_is
from mpc.situation import Situation
from plant.surveillance import OUTAGE
from plant.world import Shock
from scenarios.study import Study

SEQUENCING = dt.timedelta(10)  # From a variant's arrival to word of it from the laboratories.
NOTICE = dt.timedelta(28)  # Of what the controller foresees.


class Item(NamedTuple):
    date: dt.date
    words: str


def news(study: Study, steps: Sequence[Step], situation: Situation) -> list[Item]:
    """All that has been heard before this morning, the latest first."""
    scenario = study.phase_on(situation.day).scenario
    items = [item for shock in scenario.world.shocks for item in _as_heard(shock, situation)]
    items += [
        Item(variant.date, "Laboratories find that a new variant is displacing the old one.")
        for variant in scenario.world.variants
    ]
    items += [
        Item(
            one.date - NOTICE,
            f"A new variant is expected to cause half of all infections by {day(one.date)}.",
        )
        for one in scenario.variants
    ]
    if dates := [part.date for part in scenario.vaccination.rollout]:
        items.append(Item(min(dates) - NOTICE, f"Vaccination is to begin on {day(min(dates))}."))
    items += [
        Item(one.date - NOTICE, f"There will be {one.daily_doses:,.0f} doses a day from {day(one.date)}.")
        for one in scenario.vaccination.supply
    ]
    for step in steps:
        if (out := np.isin([OUTAGE + name for name in situation.regions], step.truth.events)).any():
            where = places(situation, out, LETTERS)
            items.append(Item(step.date, f"The reporting of cases has broken down in {where}."))
    return sorted((item for item in items if item.date < situation.date), reverse=True)


def revealed(study: Study, situation: Situation) -> list[Item]:
    """The same surprises on their true days and at their true sizes, for the debrief."""
    world = study.phase_on(situation.day).scenario.world
    items = [item for shock in world.shocks for item in _as_it_was(shock, situation)]
    items += [
        Item(one.date, "An unforeseen variant causes half of all infections.") for one in world.variants
    ]
    if world.disease:
        true = as_it_is(study.phases[0].plant.true_disease)
        items.append(Item(study.scenario.start, f"This was the pathogen. {true}"))
    return sorted(item for item in items if item.date < situation.date)


def _as_heard(shock: Shock, situation: Situation) -> Iterator[Item]:
    if shock.kind != "variant":
        yield from _as_it_was(shock, situation)
    elif (shock.factor or 0) > 1:
        words = (
            f"Laboratories have found a new variant in {_where(shock, situation)}. It seems to spread faster."
        )
        yield Item(shock.date + SEQUENCING, words)


def _where(shock: Shock, situation: Situation) -> str:
    return places(situation, situation.setup.regions.select(shock.regions), LETTERS)


def _as_it_was(shock: Shock, situation: Situation) -> Iterator[Item]:
    where, change = _where(shock, situation), (shock.factor or 0) - 1
    pace = "slower" if change < 0 else "faster"
    begins, ends = {
        "variant": (
            f"A variant arrives in {where}, which spreads {abs(change):.0%} {pace}.",
            f"The variant is gone from {where}.",
        ),
        "beds": (
            f"The ICUs of {where} have {'lost' if change < 0 else 'gained'} {abs(change):.0%} of their beds.",
            f"The ICUs of {where} have their usual beds again.",
        ),
        "tests": (
            f"{abs(change):.0%} of the tests are failing to reach {where}.",
            f"Tests are reaching {where} again.",
        ),
        "blackout": (f"No reports are coming in from {where}.", f"Reports are coming in from {where} again."),
    }[shock.kind]
    yield Item(shock.date, begins)
    if shock.days:
        yield Item(shock.date + dt.timedelta(shock.days), ends)
