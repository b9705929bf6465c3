"""Testing strategies against no tests, by the paper's efficiency."""

from collections.abc import Sequence
from itertools import repeat

import numpy as np
import pandas as pd

from epiloop.ensembles.evidence.aggregate import (
    PRICED,
    arms_table,
    dates_of,
    headline_of,
    means_of,
    scores_of,
)
from epiloop.ensembles.evidence.statistics import mean_interval
from epiloop.ensembles.running.ensemble import Ensemble
from epiloop.ensembles.running.trial import with_policy
from epiloop.runs.record import Answer
from epiloop.words.formats import percent, ranged, whole_percent
from epiloop.words.terms import LEADING, LEAST_RESTRICTION, costs_in_words
from mpc.situation import Policy
from plant.arrays import Array
from scenarios.study import Study

NO_TESTS = "none"
PAPER_DAYS, PAPER_MONTHS = 183, 6
DAYS_A_MONTH = PAPER_DAYS / PAPER_MONTHS
_SCORES = [*LEADING[LEAST_RESTRICTION], "tests", *PRICED]


def efficiency(r: Array, r_without_tests: Array, weights: Array) -> Array:
    """μ, in the shape of r: (days, regions). `weights` are the regions' shares of the population."""
    return (r / r_without_tests - 1) * weights


def daily_gain(mu: Array) -> Array:
    """Each region's part of the mean daily gain in r, over the paper's first 183 days."""
    return mu[:PAPER_DAYS].mean(axis=0)


def compare_strategies(ensemble: Ensemble, strategies: Sequence[str], policy: str | Policy | None) -> Answer:
    study = ensemble.study
    arms = [
        with_policy(policy, name, {"testing.strategy": name}, labels={"strategy": name}, by_region=True)
        for name in dict.fromkeys([NO_TESTS, *strategies])
    ]
    ensemble.run(arms)

    untested, rows, mu, tests = ensemble.outcomes(arms[0]), [], {}, {}
    for arm in arms:
        paired = {seed: outcome for seed, outcome in ensemble.outcomes(arm).items() if seed in untested}
        mus = [
            efficiency(outcome.daily["regional_r"], untested[seed].daily["regional_r"], study.regions.weights)
            for seed, outcome in paired.items()
        ]
        gains = np.array([daily_gain(one).sum() for one in mus])
        rows.append(
            {"strategy": arm.name, "seeds": len(paired)}
            | mean_interval(gains * DAYS_A_MONTH).columns("q")
            | mean_interval(gains).columns("daily_gain")
            | means_of(scores_of(ensemble, arm).loc[list(paired), _SCORES])
        )
        if paired and arm.name != NO_TESTS:
            mu[arm.name] = np.mean(mus, axis=0)
            tests[arm.name] = np.mean([one.daily["regional_tests"] for one in paired.values()], axis=0)

    overall = pd.DataFrame(rows)
    sentences = [_sentence(row, study.scenario.control.aim) for _, row in overall.iterrows()]
    sentences.insert(0, headline_of(ensemble, arms_table(ensemble)))
    return Answer("strategies", sentences, {"strategies": overall} | _by_region(study, mu, tests))


def _by_region(study: Study, mu: dict[str, Array], tests: dict[str, Array]) -> dict[str, pd.DataFrame]:
    """`mu` and `tests` are (days, regions), by strategy."""
    regions, dates = study.regions, dates_of(study)
    rows = pd.MultiIndex.from_product([list(mu), dates, regions.names], names=["strategy", "date", "region"])
    daily = rows.to_frame(index=False).assign(mu=np.ravel([*mu.values()]), tests=np.ravel([*tests.values()]))
    daily["month"], daily["days"] = daily["date"].str[:7], 1
    daily["tests_per_million"] = daily["tests"] / np.resize(regions.population, len(daily)) * 1e6
    months = daily.groupby(["strategy", "month", "region"], sort=False, as_index=False)
    allocation: list[tuple] = []
    for name in mu:
        q, early = daily_gain(mu[name]) * DAYS_A_MONTH, tests[name][:PAPER_DAYS].sum(axis=0)
        allocation += zip(
            repeat(name), regions.names, regions.groups, q, early, early / (early.sum() or np.nan)
        )
    return {
        "efficiency": daily[["strategy", "date", "region", "mu"]],
        "monthly_tests": months[["days", "tests", "tests_per_million"]].sum(),
        "allocation": pd.DataFrame(
            allocation, columns=["strategy", "region", "group", "q", "tests", "test_share"]
        ),
    }


def _sentence(row: pd.Series, aim: str) -> str:
    if not row["seeds"]:
        return f"There is no finished run to judge {row['strategy']} by."
    costs = f"the mean run has {costs_in_words(row, aim)}."
    if row["strategy"] == NO_TESTS:
        return f"With no tests, {costs}"
    return (
        f"With {row['strategy']} testing, q is {ranged(row, 'q', whole_percent)}, which is a mean daily gain "
        f"in r of {percent(row['daily_gain'])}; {costs}"
    )
