"""The figures of a run's summary.json."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from epiloop.loop import Step
from epiloop.runs.assumed_deaths import with_assumed_deaths
from epiloop.runs.by_age import AGES, totals_by_age
from epiloop.runs.cautions import cautions
from epiloop.runs.repairs import repairs_that_matter
from epiloop.scores import ROUNDING, costs_of, score
from epiloop.words.beds import kinds_for_summary
from mpc.costs import YEAR_DAYS
from plant.signals import WEEK
from scenarios.study import Study


def run_figures(study: Study, steps: Sequence[Step], custom_policy: str | None) -> dict[str, Any]:
    """What was run and how it went, over the days lived so far. `custom_policy` names a user's function."""
    scenario = study.scenario
    figures = {
        "title": scenario.title,
        "start": scenario.start,
        "days": len(steps),
        "regions": len(study.regions),
        "population": study.regions.population.sum(),
        "seed": scenario.seed,
        "policy": scenario.control.policy if custom_policy is None else "custom",
        "custom_policy": custom_policy,
        "aim": scenario.control.aim,
        "r0": scenario.disease.r0,
        "decisions": sum(step.is_decided for step in steps),
        **asdict(score(study, steps)),
        **_prices(study, steps),
        **kinds_for_summary(study.phases[0].controller),
        "cautions": cautions(study),
        "repairs": repairs_that_matter(study),
    }
    if any(phase.scenario.control.most_weekly_cases for phase in study.phases.values()):
        figures["over_cap_share"] = _over_the_cap(study, steps)
    if by_age := totals_by_age(study, steps):
        figures[AGES] = by_age
    sharings = [phase.scenario.sharing for phase in study.phases.values()]
    if any(sharing.pools or sharing.lending != "none" for sharing in sharings):
        figures["sharing"] = _bed_sharing(study, steps)
    return with_assumed_deaths(study, figures)


def _prices(study: Study, steps: Sequence[Step]) -> dict[str, Any]:
    """`[costs]`, unless it changed on the way, and everybody's cost in money, if each day has an income."""
    prices = [study.phase_on(step.day).controller.costs for step in steps]
    figures: dict[str, Any] = {"prices": prices[0].model_dump() if len(set(prices)) == 1 else None}
    incomes = np.array([one.income for one in prices], float)
    each = incomes / YEAR_DAYS @ [sum(costs_of(study, step)) for step in steps]
    return figures | ({} if np.isnan(each) else {"cost_in_money": each * study.regions.population.sum()})


def _over_the_cap(study: Study, steps: Sequence[Step]) -> float | None:
    """The share of the region-weeks under a cap on cases in which more were reported."""
    over = [
        np.nansum([step.report.cases for step in steps[day : day + WEEK]], axis=0)
        > cap / 100_000 * study.regions.population
        for day in range(0, len(steps) - WEEK + 1, WEEK)
        if (cap := study.phase_on(day).scenario.control.most_weekly_cases)
    ]
    return float(np.mean(over)) if over else None


def _bed_sharing(study: Study, steps: Sequence[Step]) -> list[dict[str, Any]]:
    """For each region, the bed-days that it lent, borrowed and still lacked."""
    borrowed = np.array([step.truth.borrowed_beds for step in steps])
    lacking = np.array([step.truth.icu_patients - step.truth.icu_beds for step in steps])
    totals = {
        f"{name}_bed_days": np.where(beds > ROUNDING, beds, 0).sum(axis=0)
        for name, beds in (("lent", -borrowed), ("borrowed", borrowed), ("deficit", lacking))
    }
    return [
        {"region": name, "group": group} | {key: values[index] for key, values in totals.items()}
        for index, (name, group) in enumerate(zip(study.regions.names, study.regions.groups, strict=True))
    ]
