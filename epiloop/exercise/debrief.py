"""After the last turn: the truth, the rivals in the same world, and what each decision cost.

A decision's cost is the cost of the whole game if the controller takes over after that decision, less the
same if it takes over before it. So these costs add up to the gap between the player and the controller.
"""

import copy
import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
from pydantic import BaseModel, ValidationError

from epiloop.advice.brief.wording import places
from epiloop.exercise.known import LETTERS
from epiloop.loop import Rehearsal, Step
from epiloop.runs.counterfactual import historical
from epiloop.scores import Scores, income_lost, patients_and_beds, score
from epiloop.words.measures import changes_in_words
from mpc.situation import Situation
from plant.equations import infectious_in
from plant.exchange import Decision
from scenarios.study import Study

DEBRIEF = "debrief.json"
PLAYER, CONTROLLER, RULE, HISTORY = "You", "Controller", "Simple rule", "Really done"


class Course(BaseModel):
    """The lists have a figure for each day, for all regions together."""

    name: str
    scores: dict[str, int | float | None]
    patients: list[list[float]]
    """For each of the study's kinds of bed, as are `beds`."""
    beds: list[list[float]]
    income_lost: list[float]


class Turn(BaseModel):
    date: dt.date
    departure: str
    """How the player's decision differed from the proposal; empty if it did not."""
    cost: float = 0
    deaths: float = 0


class Debrief(BaseModel):
    courses: list[Course]
    """The player's, the controller's, the rule's and, in a replay, the real one."""
    turns: list[Turn]
    infectious: list[float]
    estimated: list[tuple[float, float, float]]
    """The infectious as they were estimated on each day: the sums of the regions' bounds and medians."""

    @classmethod
    def read(cls, folder: Path) -> "Debrief | None":
        """None if it is missing or damaged, since it can be made again."""
        try:
            return cls.model_validate_json((folder / DEBRIEF).read_bytes())
        except (FileNotFoundError, ValidationError):
            return None


def debrief_of(study: Study, steps: Sequence[Step], progress: Callable[[str, float], None]) -> Debrief:
    plain, days = study.with_settings({"overrides": []}), len(steps)
    rivals = {CONTROLLER: plain, RULE: plain.with_settings({"control.policy": "rt-rule"})}
    rivals |= {HISTORY: historical(study)} if study.scenario.world.replay else {}
    own = sorted({(one.date - study.scenario.start).days for one in study.scenario.overrides})
    work, done = len(rivals) * days + max(own, default=0) + sum(days - day for day in own[:-1]), 0

    def lived(rehearsal: Rehearsal, words: str, decision: Decision | None = None) -> Iterator[Step]:
        """To the end, or for one window under `decision`."""
        nonlocal done
        while not rehearsal.done:
            progress(words, min(done / work, 1))
            window = rehearsal.advance(decision)
            done += len(window)
            yield from window
            if decision is not None:
                return

    courses = {PLAYER: steps} | {
        name: list(lived(Rehearsal(one), "Playing the same world in other ways"))
        for name, one in rivals.items()
    }
    turns, rehearsal, before = [], Rehearsal(plain), score(study, courses[CONTROLLER])
    for step in (step for step in steps if step.is_decided):
        turn, words = Turn(date=step.date, departure=""), "Weighing each of your decisions"
        if step.day in own:
            turn.departure = _departure(rehearsal.situation, step.decision, rehearsal.proposal)
        if own and step.day < own[-1]:
            list(lived(rehearsal, words, step.decision))
        if step.day in own:
            is_last = step.day == own[-1]  # The controller did take over after it.
            rest = [] if is_last else list(lived(copy.deepcopy(rehearsal), words))
            after: Scores = score(study, [*steps[: days - len(rest)], *rest])
            turn.cost, turn.deaths, before = after.cost - before.cost, after.deaths - before.deaths, after
        turns.append(turn)

    people = study.regions.population
    estimates = (step.estimate for step in steps)
    shares = [(one.infectious_low, infectious_in(one.shares), one.infectious_high) for one in estimates]
    return Debrief(
        courses=[_course(name, study, course) for name, course in courses.items()],
        turns=turns,
        infectious=(np.array([infectious_in(step.truth.shares) for step in steps]) @ people).round().tolist(),
        estimated=(np.array(shares) @ people).round().tolist(),
    )


def _course(name: str, study: Study, steps: Sequence[Step]) -> Course:
    patients, beds = patients_and_beds(study, steps).sum(axis=3).transpose(0, 2, 1).round(1).tolist()
    lost = [
        income_lost(study.phase_on(step.day).controller, step.decision.r, step.decision.measures)
        @ study.regions.weights
        for step in steps
    ]
    scores = asdict(score(study, steps))
    return Course(
        name=name, scores=scores, patients=patients, beds=beds, income_lost=np.round(lost, 4).tolist()
    )


def _departure(situation: Situation, chosen: Decision, proposal: Decision) -> str:
    catalogue = situation.setup.catalogue
    assert catalogue and chosen.borrowed_beds is not None and proposal.borrowed_beds is not None
    changes = changes_in_words(catalogue, proposal.measures, chosen.measures)
    more = {
        "tests": chosen.mean_tests - proposal.mean_tests,
        "beds": chosen.borrowed_beds - proposal.borrowed_beds,
    }
    changes += [
        f"send {one[one > 0].sum():,.0f} more {what} to {places(situation, one >= 0.5, LETTERS)}"
        for what, one in more.items()
        if (one >= 0.5).any()
    ]
    return f"Against its proposal, you chose to {'; '.join(changes) or 'use fewer tests or beds'}."
