"""Policies or settings side by side: paired differences, and each policy at several levels of caution."""

import inspect
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from operator import attrgetter

import numpy as np
import pandas as pd

from epiloop.ensembles.evidence.aggregate import (
    PRICED,
    SCORES,
    arms_table,
    headline_of,
    means_of,
    pathogen_tables,
    scores_of,
    with_bounds,
)
from epiloop.ensembles.evidence.statistics import efficient, read_off, shared_overflow
from epiloop.ensembles.evidence.verdicts import UNSURE, interval_in, judge, would_tell
from epiloop.ensembles.questions.sweeps import CAUTION, Sweep, at_caution, keeps_the_limit, swept_prices
from epiloop.ensembles.running.ensemble import Ensemble, is_exact
from epiloop.ensembles.running.trial import Arm, with_policy
from epiloop.runs.record import Answer
from epiloop.words.formats import bed_days, counted, listed, ranged, signed, two_decimals, whole_percent
from epiloop.words.terms import INCOME_DAYS, OPTIMISING, costs_in_words, leading_costs, money
from mpc.costs import YEAR_DAYS
from mpc.situation import Policy
from scenarios.schema import Scenario

CONFIDENCES = (0.5, 0.75, 0.9, 0.97, 0.99)  # About evenly spaced in standard deviations.
# These multiply a rule's own threshold. They are close together near 1, because a straight line between
# distant points there would overstate the restriction that the rule needs.
FACTORS = (0.55, 0.75, 0.9, 1.12, 1.4)
HIGHEST_THRESHOLD = 2.0  # The most that the schema allows for a rule's threshold.
_COSTS = ("restriction", "infections", "deaths")
_SAVINGS = ["policy", "reference", "overflow_bed_days"]
_SAVINGS += [f"{whose}{cost}" for cost in _COSTS for whose in ("", "reference_")]


def vary(ensemble: Ensemble, policies: Mapping[str, str | Policy], sweep: Sweep) -> Answer:
    """Each point of the `sweep` under each of the `policies`, or under the scenario's if there are none."""
    arms = []
    for policy_name, policy in policies.items() or [("", None)]:
        for label, point in sweep.items():
            name = f"{policy_name}, {label}" if len(policies) > 1 else label
            labels = {"policy": policy_name, "sweep": label, "as_set": True}
            arms.append(with_policy(policy, name, point, labels=labels))
    ensemble.run(arms)
    sentences, tables = _side_by_side(ensemble)
    return Answer("vary", [*sentences, *swept_prices(sweep)], tables)


def _side_by_side(ensemble: Ensemble) -> tuple[list[str], dict[str, pd.DataFrame]]:
    """Of the arms as they are set. The first is the reference."""
    study, arms = ensemble.study, [arm for arm in ensemble.runs if arm.labels["as_set"]]
    means, differences = arms_table(ensemble).query("as_set"), _differences(ensemble, arms)
    sentences = [
        headline_of(ensemble, means),
        _standing(means.iloc[0], study.scenario.control.aim),
        *(
            _gap(row, study.scenario, is_exact(study.scenario, study.plant))
            for _, row in differences.iterrows()
        ),
    ]
    return sentences, {"differences": differences} | pathogen_tables(ensemble, arms)


def compare_policies(ensemble: Ensemble, policies: Mapping[str, str | Policy], sweep_caution: bool) -> Answer:
    scenario, aim = ensemble.study.scenario, ensemble.study.scenario.control.aim
    ensemble.run([arm for one in policies.items() for arm in _arms(*one, scenario, sweep_caution)])
    means, (sentences, tables) = arms_table(ensemble), _side_by_side(ensemble)
    if sweep_caution:
        frontier = _frontier(means, scenario)
        savings = _savings(frontier, list(policies))
        tables |= {"frontier": frontier, "savings": savings}
        reference, *rivals = policies
        if "cost" in leading_costs(frontier, aim):
            sentences.append(_at_their_cheapest(frontier))
        else:
            sentences += [_saving(reference, rival, savings[savings["policy"] == rival]) for rival in rivals]
    return Answer("policies", sentences, tables)


def _arms(name: str, policy: str | Policy, scenario: Scenario, sweep_caution: bool) -> Iterator[Arm]:
    """The policy as the scenario sets it, and then at its other levels of caution, if it has any."""
    key = CAUTION.get(policy) if isinstance(policy, str) else None
    own = attrgetter(key)(scenario) if key else _own_caution(policy)
    yield with_policy(policy, name, {}, labels={"policy": name, "caution": own, "as_set": True})
    if np.isnan(own) or not sweep_caution:
        return
    levels = [one for one in CONFIDENCES if one != own] if policy in OPTIMISING else _scaled(own, bool(key))
    for level in levels:
        arm, labels = f"{name} at {level:g}", {"policy": name, "caution": level, "as_set": False}
        if isinstance(policy, str):
            yield with_policy(policy, arm, at_caution(policy, level, scenario), labels=labels)
        else:
            yield with_policy(partial(policy, caution=level), arm, {}, labels=labels)  # type: ignore[call-arg]


def _own_caution(policy: str | Policy) -> float:
    """The default of a user's policy's keyword `caution`, if it has one that can be scaled."""
    found = inspect.signature(policy).parameters.get("caution") if callable(policy) else None
    return found.default if found and isinstance(found.default, int | float) and found.default else np.nan


def _scaled(threshold: float, is_bounded: bool) -> list[float]:
    factors = (
        factor
        for factor in FACTORS
        if factor < 1 or not is_bounded or factor <= HIGHEST_THRESHOLD / threshold
    )
    return [float(f"{threshold * factor:.6g}") for factor in factors]


def _differences(ensemble: Ensemble, arms: Sequence[Arm]) -> pd.DataFrame:
    reference, rows = scores_of(ensemble, arms[0]), []
    for arm in arms[1:]:
        own, other = scores_of(ensemble, arm).align(reference, "inner")
        gaps = means_of(own - other, are_differences=True)
        rows.append(
            {"policy": arm.name, "arm": arm.name, "reference": arms[0].name, "seeds": len(own)} | gaps
        )
    table = pd.DataFrame(rows, columns=["policy", "reference", "seeds", *with_bounds(*SCORES), "arm"])
    if income := ensemble.study.scenario.costs.income:
        a_day = income / YEAR_DAYS * ensemble.study.regions.population.sum()
        table[with_bounds("cost_in_money")] = a_day * table[with_bounds("cost")]
    return table


def _frontier(means: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    columns = ["arm", "policy", "caution", "as_set", *with_bounds(*_COSTS, "overflow_bed_days")]
    policies = []
    for _, points in means.groupby("policy", sort=False):
        points = points.sort_values("caution")
        best = efficient(points["overflow_bed_days"].to_numpy(), points["restriction"].to_numpy())
        costs = points["cost"].where(keeps_the_limit(points, scenario))
        policies.append(points.assign(efficient=best, cheapest=costs.rank(method="first") == 1))
    columns += ["efficient", *with_bounds(*PRICED, "over_limit_share"), "cheapest"]
    return pd.concat(policies, ignore_index=True)[columns]


def _savings(frontier: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    best = frontier[frontier["efficient"]].sort_values("overflow_bed_days")
    reference, rows = best[best["policy"] == names[0]], []
    for name in names[1:]:
        rival = best[best["policy"] == name]
        for level in shared_overflow(*(side["overflow_bed_days"].to_numpy() for side in (rival, reference))):
            costs = [
                read_off(level, side["overflow_bed_days"].to_numpy(), side[cost].to_numpy())
                for cost in _COSTS
                for side in (rival, reference)
            ]
            rows.append([name, names[0], level, *costs])
    savings = pd.DataFrame(rows, columns=_SAVINGS)
    restricting = savings["restriction"].where(savings["restriction"] > 0)
    return savings.assign(saved=1 - savings["reference_restriction"] / restricting)


def _standing(row: pd.Series, aim: str) -> str:
    if not row["runs"]:
        return f"No run of {row['arm']} finished."
    return f"Over {counted(row['runs'], 'seed')}, {row['arm']} has on average {costs_in_words(row, aim)}."


def _gap(row: pd.Series, scenario: Scenario, exact: bool) -> str:
    if not row["seeds"]:
        return f"{row['policy']} and {row['reference']} finished no seed in common."
    clear, unsure = [], []
    for name, (label, style) in leading_costs(row, scenario.control.aim).items():
        verdict, what = judge(interval_in(row, name), 0, row["seeds"], exact), label.lower()
        if verdict.side is None:
            figures = ranged(row, name, signed(style, minus="-"))
            unsure.append(
                f"On {what}, at {figures}, these runs {UNSURE}; {would_tell([verdict.more_seeds])}."
            )
        elif verdict.side and name == "cost":
            way = "higher" if verdict.side > 0 else "lower"
            in_all = (
                f" ({money(scenario.costs, abs(row.cost_in_money))} in all)" if "cost_in_money" in row else ""
            )
            clear.append(f"a cost that is {way} by {style(abs(row[name]))} {INCOME_DAYS}{in_all}")
        elif verdict.side:
            way = "more" if verdict.side > 0 else "less" if name == "restriction" else "fewer"
            clear.append(f"{style(abs(row[name]))} {way} {what}")
        else:
            clear.append(f"the same {what}")
    found = listed(clear) or "no clear difference"
    return " ".join([f"Against {row['reference']}, {row['policy']} has {found}.", *unsure])


def _at_their_cheapest(frontier: pd.DataFrame) -> str:
    """A rule may lose only because it is badly set, so each policy is also judged at its best."""
    best = frontier[frontier["cheapest"]].sort_values("cost", kind="stable")
    sentences = []
    if len(best):
        costs = listed([f"{two_decimals(row.cost)} for {row.arm}" for row in best.itertuples()])
        sentences.append(
            f"At the cheapest level of caution that keeps the limit, the cost is {costs}. "
            "Those levels were chosen on these same seeds."
        )
    tried = frontier["policy"][frontier["cost"].notna()].unique()
    if breaking := [policy for policy in tried if policy not in set(best["policy"])]:
        sentences.append(f"No level that was tried keeps the limit under {listed(breaking)}.")
    return " ".join(sentences)


def _saving(reference: str, rival: str, savings: pd.DataFrame) -> str:
    if savings.empty:
        return f"{reference} and {rival} reach no common level of overflow, so no saving can be read."
    span = " to ".join(dict.fromkeys(map(bed_days, savings["overflow_bed_days"].iloc[[0, -1]])))
    if savings["saved"].isna().all():
        return f"At equal overflow ({span} bed-days), {rival} restricts nothing."
    harms = [
        f"{_change(savings[f'reference_{name}'] / savings[name].clip(lower=1) - 1, 'fewer')} {name}"
        for name in _COSTS[1:]
    ]
    return (
        f"At equal overflow ({span} bed-days), {reference} has {_change(-savings['saved'], 'less')} "
        f"restriction than {rival}, with {listed(harms)}. That is read between means, and has no interval."
    )


def _change(shares: pd.Series, less: str) -> str:
    """A range of relative changes, such as "5% to 9% less"."""
    low, high = shares.min(), shares.max()
    if low < 0 < high:
        return f"from {whole_percent(-low)} {less} to {whole_percent(high)} more"
    sizes = dict.fromkeys(map(whole_percent, sorted([abs(low), abs(high)])))
    return f"{' to '.join(sizes)} {less if low < 0 else 'more'}"
