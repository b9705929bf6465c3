"""The games that can be started: the user's study, its replay, and the built-in scenarios."""

import datetime as dt
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from epiloop.words.formats import counted, day
from plant.errors import InputError
from plant.signals import CASES, ICU_PATIENTS
from scenarios.load import BUILT_IN_PREFIX, built_in_names, load_scenario
from scenarios.schema import Scenario
from scenarios.study import Study, load_study
from scenarios.tables import load_tables

EXERCISE = "sao-paulo-exercise"
REPLAY_DAYS, SHORTEST_REPLAY_DAYS = 182, 56
DAYS_BEFORE_PEAK = 84  # Early enough for a player to change a wave's course.
DAYS_KNOWN = 42  # Of the history before a replay, for the estimator to start from.


@dataclass(frozen=True)
class Offer:
    key: str
    """The stem of its games' names."""
    title: str
    about: str
    source: str | None
    """None if it cannot be played, and `about` says why."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    is_featured: bool = True

    def study(self) -> Study:
        """With named measures, reports in place of the truth, and a controller that makes proposals."""
        assert self.source is not None
        scenario = load_scenario(self.source, self.settings)
        needed: dict[str, Any] = {"overrides": [], "control.observe": "reports"}
        if not (scenario.catalogue.base or scenario.catalogue.measures):
            needed |= {"catalogue.base": "europe-2020", "control.levels": {}}
        if scenario.control.policy in ("fixed", "historical", "open-loop"):
            needed["control.policy"] = "mpc"
        return load_study(self.source, {**self.settings, **needed})


def offers(source: str | None, settings: Mapping[str, Any]) -> list[Offer]:
    """`settings` apply to the study at `source`, or to every built-in scenario if there is none."""
    found = []
    if source is not None:
        study = load_study(source, settings)
        title = study.scenario.title
        found.append(Offer("study", f"Your study: {title}", _about(study.scenario), source, settings))
        if study.tables.history is not None and not study.scenario.world.replay:
            found.append(_replay(study, source, settings))
        settings = {}
    first, *others = sorted(built_in_names(), key=lambda name: name != EXERCISE)
    found.append(_built_in(first, settings))
    for name in others:
        with suppress(InputError):  # The settings suit the exercise, and need not suit every other.
            found.append(_built_in(name, settings))
    return found


def _built_in(name: str, settings: Mapping[str, Any]) -> Offer:
    scenario = load_scenario(BUILT_IN_PREFIX + name, settings)
    is_featured = scenario.control.aim == "least-cost"  # The others are the paper's studies.
    return Offer(name, scenario.title, _about(scenario), BUILT_IN_PREFIX + name, settings, is_featured)


def _about(scenario: Scenario) -> str:
    return _turns(scenario, scenario.start, scenario.days)


def _turns(scenario: Scenario, start: dt.date, days: int) -> str:
    window = scenario.control.window_days
    return f"{counted(-(-days // window), 'turn')} of {counted(window, 'day')}, from {day(start)}."


def _replay(study: Study, source: str, settings: Mapping[str, Any]) -> Offer:
    """From the study's start if enough of the history follows it, and else through the highest wave."""
    scenario, title = study.scenario, "A replay of what really happened"
    whole = load_tables(scenario.data, None, {}).history
    assert whole is not None
    both = np.flatnonzero(~np.isnan(whole[CASES.column] + whole[ICU_PATIENTS.column]).all(axis=1))
    if not both.size or both[-1] < DAYS_KNOWN + SHORTEST_REPLAY_DAYS:
        weeks = (DAYS_KNOWN + SHORTEST_REPLAY_DAYS) // 7
        return Offer(
            "replay", title, f"It needs {weeks} weeks of cases and ICU patients in the history.", None
        )
    if not scenario.data.measures:
        about = "It needs a table of the measures that were in force. Name one in data.measures."
        return Offer("replay", title, about, None)
    first, latest = (scenario.start - whole.first).days, both[-1] - SHORTEST_REPLAY_DAYS
    if first > latest:
        peak = pd.DataFrame(whole[ICU_PATIENTS.column]).ffill().sum(axis="columns").argmax()
        first = np.clip(peak - DAYS_BEFORE_PEAK, DAYS_KNOWN, latest)
    start, days = whole.day(first), int(min(both[-1] - first, REPLAY_DAYS, scenario.days))
    replay = {**settings, "start": start, "days": days, "world.replay": True}
    return Offer("replay", title, _turns(scenario, start, days), source, replay)
