"""The settings that an ensemble sweeps. Each point of a sweep, under a policy, is one arm."""

from collections.abc import Mapping, Sequence
from itertools import product
from math import prod
from typing import Any

import pandas as pd

from epiloop.ensembles.defaults import MOST_SWEEP_POINTS
from epiloop.ensembles.running.trial import setting_text
from epiloop.words.terms import OPTIMISING
from plant.errors import InputError
from scenarios.schema import Scenario

Sweep = dict[str, dict[str, Any]]
"""The dotted keys of each point, by its label. There are none for the study as the scenario sets it."""

CAUTION = {
    **dict.fromkeys(OPTIMISING, "icu.confidence"),
    "pi": "control.pi.target",
    "rt-rule": "control.rt_rule.target",
    "traffic-light": "control.traffic_light.closed_above",
}
"""By policy, the key by which it trades restriction for overflow. A rule's is a share of the beds."""


def at_caution(policy: Any, level: float, scenario: Scenario, digits: int = 6) -> dict[str, float]:
    """The share of beds at which the traffic light opens keeps its ratio to the share at which it shuts."""
    if policy != "traffic-light":
        return {CAUTION[policy]: level}
    rule = scenario.control.traffic_light
    opening = float(f"{level * rule.open_below / rule.closed_above:.{digits}g}")
    return {"control.traffic_light.open_below": opening, CAUTION[policy]: level}


def combinations(values: Mapping[str, Sequence[Any]], option: str = "--sweep") -> Sweep:
    """Of the `values` of each key. With no key there is one point, whose label is empty."""
    for key, own in values.items():
        if key == "seed":
            raise InputError(f"{option} seed", "every arm runs on the same seeds", "Use --seed and --seeds.")
        if not own:
            raise InputError(f"{option} {key}", "it has no values", f"List some, as in {key}=1,2.")
    if (count := prod(map(len, values.values()))) > MOST_SWEEP_POINTS:
        cause = f"it has {count:,} combinations, and the limit is {MOST_SWEEP_POINTS:,}"
        raise InputError(option, cause, "Give fewer keys or values.")
    points = (dict(zip(values, point, strict=True)) for point in product(*values.values()))
    return {", ".join(map(setting_text, point, point.values())): point for point in points}


def swept_prices(sweep: Sweep) -> list[str]:
    said = "Each point of the sweep is scored at its own prices. epiloop tradeoff scores all at one."
    return [said] * any(key.startswith("costs") for point in sweep.values() for key in point)


def keeps_the_limit(points: pd.DataFrame, scenario: Scenario) -> pd.Series:
    """By the mean over seeds, against the scenario's own promise."""
    return points["over_limit_share"] <= scenario.icu.allowed_share
