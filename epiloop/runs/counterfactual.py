"""A run beside other courses in its world: simple ones, what happened in a replay, and the exact plan."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from epiloop.loop import Rehearsal, Step
from epiloop.runs.tables import regional_table
from epiloop.scores import score
from mpc.situation import Policy
from plant.exchange import Decision
from plant.world import MOST_EFFECT
from scenarios.study import Study
from scenarios.tables import repair

EFFECTS = {"half_as_effective": 0.5, "twice_as_effective": 2.0}


def simple_rivals(study: Study) -> dict[str, dict[str, Any]]:
    """The scores of the simple rule and of no measures at all. Neither needs a solver."""
    rule = study.with_settings({"control.policy": "rt-rule", "overrides": []})
    free, r0 = Rehearsal(rule), np.full(len(study.regions), study.scenario.disease.r0)
    courses: dict[str, list[Step]] = {"Simple rule": list(Rehearsal(rule)), "No measures": []}
    while not free.done:  # With its tests and loans given, a decision is not held to the rules.
        courses["No measures"] += free.advance(
            Decision(r0, np.zeros((free.situation.window_days, len(r0))), 0 * r0)
        )
    return {name: asdict(score(rule, steps)) for name, steps in courses.items()}


def historical(study: Study) -> Study:
    """The replay under the measures that were really taken."""
    world = {"replay": True, "measures_effect": study.scenario.world.measures_effect}
    settings = {"control.policy": "historical", "changes": [], "overrides": [], "world": world}
    return study.with_settings(settings)


def counterfactual(
    study: Study, steps: Sequence[Step], policy: Policy | None
) -> tuple[dict[str, Any], pd.DataFrame]:
    """The summary's `replay`, and the table of that name. The policy is run again under each of `EFFECTS`."""
    scenario, whole = study.scenario, study.tables.whole_history
    assert whole is not None
    as_it_was = historical(study)
    history = list(Rehearsal(as_it_was))
    census = repair(whole)[0]["icu_patients"][(scenario.start - whole.first).days :][: len(steps)]
    replayed = np.array([step.truth.icu_patients for step in history])
    figures: dict[str, Any] = {
        "census_error": np.nansum(np.abs(replayed - census)) / max(np.nansum(census), 1),
        "historical": asdict(score(as_it_was, history)),
    }
    columns = {
        "real_icu_patients": census,
        "historical_icu_patients": replayed,
        "historical_r": np.array([step.decision.r for step in history]),
        "historical_deaths": np.array([step.truth.deaths for step in history]),
    }
    if not all(
        np.array_equal(own.decision.r, real.decision.r) for own, real in zip(steps, history, strict=True)
    ):
        for name, factor in EFFECTS.items():
            effect = min(factor * scenario.world.measures_effect, MOST_EFFECT)
            other = study.with_settings({"world.measures_effect": effect})
            course = list(Rehearsal(other, policy))
            figures[name] = asdict(score(other, course))
            columns[f"{name}_icu_patients"] = np.array([step.truth.icu_patients for step in course])
    return figures, regional_table(study, steps, columns)


def as_planned(study: Study) -> Study:
    """What `plan` means: one solve over the whole study, in a world with no noise, fault or shock."""
    models = [model.model_dump(exclude_none=True) for model in study.scenario.icu.ratio_models]
    exact = {"noise": 0, "ratio_models": models}
    return study.with_settings(
        {"control.policy": "open-loop", "control.observe": "truth", "control.known_end": True, "world": exact}
    )
