"""The whole range of aims, from suppression to the fullest ICUs, and what each one costs."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from epiloop.ensembles.evidence.aggregate import PRICED, arms_table, with_bounds
from epiloop.ensembles.evidence.statistics import lower_envelope
from epiloop.ensembles.questions.sweeps import CAUTION, Sweep, at_caution, keeps_the_limit
from epiloop.ensembles.running.ensemble import Ensemble
from epiloop.ensembles.running.trial import Arm, as_options, with_policy
from epiloop.runs.record import Answer
from epiloop.words.terms import (
    LEAST_COST,
    LEAST_RESTRICTION,
    OPTIMISING,
    costs_in_words,
    leading_costs,
    price_range,
)
from mpc.costs import YEAR_DAYS
from mpc.situation import Policy
from plant.arrays import Array, Mask
from scenarios.schema import Scenario
from scenarios.study import Study

DEATH_PRICES = (0, 10, 30, 100, 300, 1000)  # In years of income: from none to where suppression pays.
CASE_CAPS = (10, 50)
ICU_LIMITS = (0.1, 0.3, 0.5, 0.7)
BOLD_CONFIDENCES = (0.75, 0.5)  # With every bed in the limit. At 0.5 there is no margin left.
# These are shares of the beds. They are close together at the low end, where a rule turns to suppression.
RULE_TARGETS = (0.03, 0.08, 0.15, 0.3, 0.7, 0.9)
CLOSING_SHARES = (0.05, 0.12, 0.25, 0.75, 1.0, 1.3)


def trade_off(ensemble: Ensemble, policies: Mapping[str, str | Policy]) -> Answer:
    ensemble.run([arm for one in policies.items() for arm in _arms(*one, ensemble.study.scenario)])
    means = arms_table(ensemble)
    costs = list(leading_costs(means, LEAST_RESTRICTION))
    columns = ["arm", "policy", "label", "as_set", "settings", *with_bounds(*costs, "peak_occupancy")]
    columns += ["efficient", *with_bounds(*PRICED, "over_limit_share")]
    points, aim = means[means["runs"] > 0], ensemble.study.scenario.control.aim
    if priced := "cost" in leading_costs(points, aim):
        points = _with_best_prices(points, ensemble.study)
        columns += ["keeps_limit", "best_from", "best_to"]
    points = points.sort_values("restriction", ascending=False, kind="stable", ignore_index=True)
    points["efficient"] = unbeaten(points[costs].to_numpy())
    sentences = [*(_best_courses(points, ensemble.study.scenario) if priced else _extremes(points, aim))]
    for _, point in points[points["as_set"] & (points["policy"] == next(iter(policies)))].iterrows():
        sentences.append(f"As the scenario sets it, {point['policy']} has {costs_in_words(point, aim)}.")
    sentences.append(
        "These are means over simulated epidemics. Where to stand between them is a choice of values."
    )
    return Answer("tradeoff", sentences, {"tradeoff": points[columns]})


def _with_best_prices(points: pd.DataFrame, study: Study) -> pd.DataFrame:
    """The prices of a death between which each point is the cheapest of those that keep the limit."""
    kept = keeps_the_limit(points, study.scenario)
    cost_per_price = YEAR_DAYS * points["deaths"] / study.regions.population.sum()
    start, end = lower_envelope(points["cost_of_measures"].where(kept).to_numpy(), cost_per_price.to_numpy())
    return points.assign(keeps_limit=kept, best_from=start, best_to=end)


def unbeaten(costs: Array) -> Mask:
    """The rows of (points, costs) that no other row matches on every cost and betters on one."""
    gaps = costs[None] - costs[:, None]
    return ~np.any((gaps.max(axis=2) <= 0) & (gaps.min(axis=2) < 0), axis=1)


def _arms(name: str, policy: str | Policy, scenario: Scenario) -> Iterator[Arm]:
    chosen = {"control.policy": policy} if isinstance(policy, str) else {}
    for label, settings in {"as set": {}, **_aims(policy, scenario)}.items():
        labels = {
            "policy": name,
            "label": label,
            "as_set": not settings,
            "settings": as_options(chosen | settings),
        }
        yield with_policy(policy, f"{name}, {label}", settings, labels=labels, common_prices=True)


def _aims(policy: str | Policy, scenario: Scenario) -> Sweep:
    """Besides the scenario's own. A user's own policy has nothing to sweep."""
    if not isinstance(policy, str) or policy not in CAUTION:
        return {}
    if policy not in OPTIMISING:
        word, shares = ("shut at", CLOSING_SHARES) if policy == "traffic-light" else ("target", RULE_TARGETS)
        return {f"{word} {share:.0%}": at_caution(policy, share, scenario, digits=3) for share in shares}
    if scenario.control.aim == LEAST_COST:
        return {f"price {one}": {"costs.death": one} for one in DEATH_PRICES if one != scenario.costs.death}
    return {
        **{f"cap of {cap} cases": {"control.most_weekly_cases": cap} for cap in CASE_CAPS},
        **{f"{share:.0%} of beds": {"icu.limit": share} for share in ICU_LIMITS},
        **{f"all beds, {one:.0%} sure": {"icu.limit": 1, "icu.confidence": one} for one in BOLD_CONFIDENCES},
    }


def _extremes(points: pd.DataFrame, aim: str) -> Iterator[str]:
    strictest, loosest = points.iloc[0], points.iloc[-1]
    if len(points) > 1:
        yield f"The strictest point ({strictest['arm']}) has {costs_in_words(strictest, aim)}."
        yield f"The loosest point ({loosest['arm']}) has {costs_in_words(loosest, aim)}."


def _best_courses(points: pd.DataFrame, scenario: Scenario) -> Iterator[str]:
    best, price = points.dropna(subset="best_from").sort_values("best_from"), scenario.costs.death
    if best.empty:
        yield "No point keeps the limit, so none is called the best at any price of a death."
        yield from _extremes(points, LEAST_COST)
        return
    own = best[best["best_from"] <= price].iloc[-1]
    yield (
        f"With a death at {price:g} years of income, the cheapest point that keeps the limit ({own['arm']}) "
        f"has {costs_in_words(own, LEAST_COST)}."
    )
    ranges = (f"{price_range(row.best_from, row.best_to)} ({row.arm})" for row in best.itertuples())
    yield f"The best point by the price of a death, in years of income: {'; '.join(ranges)}."
