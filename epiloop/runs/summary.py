"""The figures of a run's summary.json."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from epiloop.loop import Step
from epiloop.runs.cautions import cautions, repairs_that_matter, with_assumed_deaths
from epiloop.runs.tables import AGES, totals_by_age
from epiloop.scores import ROUNDING, costs_of, income_lost, occupancy, patients_and_beds, score
from epiloop.words.beds import kinds_for_summary
from mpc.costs import YEAR_DAYS
from plant.equations import S
from plant.generation import generation_of
from plant.signals import WEEK
from scenarios.study import Study

FELT_AFTER_DAYS = 4 * WEEK  # The r that led to a shortage is that of so long before it.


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
        **_shortages(study, steps),
        "tests_saved": _saved_by_tests(study, steps),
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


def _shortages(study: Study, steps: Sequence[Step]) -> dict[str, Any]:
    """The region that was fullest, when it had too few beds, and its r around those days."""
    patients, beds = patients_and_beds(study, steps)
    use, over = occupancy(patients, beds).max(axis=1), (patients > beds + ROUNDING).any(axis=1)
    peak, region = np.unravel_index(use.argmax(), use.shape)
    days, r = np.flatnonzero(over[:, region]), np.array([step.decision.r[region] for step in steps])
    fullest = {
        "region": study.regions.names[region],
        "use": use.max(),
        "date": steps[int(peak)].date,
        "days_over": len(days),
    }
    if days.size:
        before = max(days[0] - FELT_AFTER_DAYS, 0)
        lowest = int(before + r[before : days[-1] + 1].round(2).argmin())
        fullest |= {"first_over": steps[days[0]].date, "last_over": steps[days[-1]].date}
        fullest |= {"lowest_r": r[lowest], "lowest_from": steps[lowest].date}
        fullest["r_before"] = r[before] if before else study.phases[0].controller.start.r[region]
    return {"fullest": fullest, "regions_over_beds": over.any(axis=0).sum()}


def _saved_by_tests(study: Study, steps: Sequence[Step]) -> float:
    """In days of income per person: the further measures that would have lowered Rt as the tests did."""
    generation, saved = generation_of(study.phases[0].plant.true_disease), 0.0
    for step in (step for step in steps if step.truth.tests.any()):
        setup, truth, r = study.phase_on(step.day).controller, step.truth, step.decision.r
        factor = truth.rt / np.maximum(generation.rt(truth.r_effective, truth.shares[S]), 1e-9)
        saved += (income_lost(setup, r * factor.clip(max=1)) - income_lost(setup, r)) @ study.regions.weights
    return saved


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
