"""The search for the smallest daily cap on tests that keeps the ICUs within capacity."""

import datetime as dt
import math
from typing import Any

import numpy as np
import pandas as pd

from epiloop.ensembles.running.ensemble import Ensemble
from epiloop.ensembles.running.trial import Arm, with_policy
from epiloop.interrupts import UnfinishedError
from epiloop.runs.record import Answer
from epiloop.words.beds import kinds_of, words_for
from epiloop.words.formats import bed_days, people, whole_percent
from mpc.situation import Policy
from plant.errors import InputError
from scenarios.schema import Scenario
from scenarios.study import Study

TOLERANCE = 0.02  # The search ends within this share of the cap, since the solver blurs anything finer.
CAPS_A_ROUND = 2  # Fixed, or the answer would depend on the number of workers.


def find_least_tests(ensemble: Ensemble, policy: str | Policy | None) -> Answer:
    scenario, population = ensemble.study.scenario, ensemble.study.regions.population.sum()
    if scenario.testing.strategy == "none":
        raise InputError("testing.strategy", '"none" uses no tests', "Choose smart, on-demand or hubs.")
    first_day = _first_day_judged(scenario)
    # As many as would come forward if everyone were infectious at once.
    for_everyone = math.ceil(scenario.testing.tests_per_infectious(scenario.disease) * population)
    tried: dict[int, dict[str, Any]] = {}
    caps = [0, for_everyone]
    while caps:
        names = {cap: "tests for everyone" if cap == for_everyone else f"{cap:,} tests" for cap in caps}
        arms = {
            cap: with_policy(policy, name, _capped(scenario, first_day, cap), labels={"daily_tests": cap})
            for cap, name in names.items()
        }
        ensemble.run(list(arms.values()))
        for trial, run in ensemble.failures():  # To guess its verdict would send the search the wrong way.
            raise UnfinishedError(f"the run with {trial.arm.name} failed on seed {trial.seed}: {run.error}")
        tried |= {cap: _judge(ensemble, arm, first_day) for cap, arm in arms.items()}
        caps = next_caps(
            {cap: row["enough"] for cap, row in tried.items()}, tried[for_everyone]["most_tests_used"]
        )

    table = pd.DataFrame(tried[cap] for cap in sorted(tried))
    least = min((cap for cap, row in tried.items() if row["enough"]), default=None)
    date = ensemble.study.phases[0].controller.date(first_day)
    sentences = _sentences(least, tried, f"from {date} on", ensemble.study)
    return Answer(
        "least-tests", sentences, {"caps": table}, {"least_daily_tests": least, "judged_from": date}
    )


def next_caps(enough: dict[int, bool], most_used: float) -> list[int]:
    """The caps to try after those in `enough`, which include 0; none once the answer is known.

    `most_used` is the most tests done in a day under no cap: far above it, a cap is unlikely to matter.
    """
    high = min((cap for cap in enough if enough[cap]), default=0)
    if not high:
        return []
    low = max(cap for cap in enough if cap < high)
    if high - low <= max(TOLERANCE * high, 1):
        return []
    if (likely := math.ceil(max(most_used, 2 * low, 2))) < high:
        return sorted({(low + likely) // 2, likely})
    return sorted({round(cap) for cap in np.linspace(low, high, CAPS_A_ROUND + 2)} - {low, high})


def _first_day_judged(scenario: Scenario) -> int:
    """That of the decision at which distancing ends, or 0 if it never does."""
    release, window = scenario.control.release_date, scenario.control.window_days
    day = 0 if release is None else max(math.ceil((release - scenario.start).days / window) * window, 0)
    if day >= scenario.days:
        cause = f"no decision of the study falls on or after {release}"
        raise InputError("control.release_date", cause, "Release earlier, or add days.")
    return day


def _capped(scenario: Scenario, first_day: int, cap: int) -> dict[str, Any]:
    date = scenario.start + dt.timedelta(first_day)
    earlier = [change.model_dump() for change in scenario.testing.supply if change.date < date]
    return {"testing.supply": [*earlier, {"date": date, "daily_tests": cap}]}


def _judge(ensemble: Ensemble, arm: Arm, first_day: int) -> dict[str, Any]:
    """How one cap fared on the days judged, as a row of the table."""
    uses = [f"{kind.key}_occupancy" for kind in kinds_of(ensemble.study.phases[0].controller)]
    overflow, infections, deaths, tests, *occupancy = (
        np.array([outcome.daily[name][first_day:] for outcome in ensemble.outcomes(arm).values()])
        for name in ("overflow", "infections", "deaths", "tests", *uses)
    )
    cap, within = arm.labels["daily_tests"], float(np.mean(~overflow.any(axis=1)))
    return {
        "arm": arm.name,
        "daily_tests": cap,
        "per_million": cap / ensemble.study.regions.population.sum() * 1e6,
        "enough": within >= ensemble.study.scenario.icu.confidence,
        "within_capacity": within,
        "overflow_bed_days": overflow.sum(axis=1).mean(),
        "peak_occupancy": np.max(occupancy, axis=(0, 2)).mean(),
        "infections": infections.sum(axis=1).mean(),
        "deaths": deaths.sum(axis=1).mean(),
        "most_tests_used": tests.max(),
    }


def _sentences(least: int | None, tried: dict[int, dict[str, Any]], when: str, study: Study) -> list[str]:
    population = study.regions.population.sum()
    places = f"{words_for(kinds_of(study.phases[0].controller)).word}s"

    def result(cap: int) -> str:
        row = tried[cap]
        return (
            f"{bed_days(row['overflow_bed_days'])} overflow bed-days, a peak of "
            f"{whole_percent(row['peak_occupancy'])} of all beds, "
            f"{people(row['infections'])} infections and {people(row['deaths'])} deaths."
        )

    if least == 0:
        return [f"The {places} stay within capacity {when} with no tests at all: {result(0)}"]
    untested = f"With no tests there are {result(0)}"
    if least is None:
        most = tried[max(tried)]["most_tests_used"]
        return [
            f"No daily cap on tests keeps the {places} within capacity {when}.",
            f"With a test for everyone who comes forward, at most {most:,.0f} a day "
            f"({most / population * 1e6:,.0f} per million), there are {result(max(tried))}",
            untested,
        ]
    return [
        f"{least:,} tests a day ({tried[least]['per_million']:,.0f} per million) keep the {places} "
        f"within capacity {when}, and {max(cap for cap in tried if cap < least):,} do not.",
        f"With that cap there are {result(least)}",
        untested,
    ]
