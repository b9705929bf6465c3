"""The tables that every ensemble has: runs, arms and fans."""

from dataclasses import fields

import numpy as np
import pandas as pd

from epiloop.ensembles.evidence.statistics import chance_interval, mean_interval
from epiloop.ensembles.evidence.verdicts import headline, with_limit_verdicts
from epiloop.ensembles.running.ensemble import Ensemble, is_exact
from epiloop.ensembles.running.trial import Arm, Failure, Trial
from epiloop.scores import Scores
from epiloop.words.beds import kinds_of, words_for
from epiloop.words.costs import leading_costs
from scenarios.study import Study

SCORES = tuple(field.name for field in fields(Scores))
PRICED = ("cost", "cost_of_measures", "cost_of_deaths")
SHARES = ("overflow_share", "over_limit_share", "estimate_coverage")
FAN_QUANTITIES = ("icu_occupancy", "ward_occupancy", "r", "infections", "deaths", "Rt")
FAN_PERCENTILES = (5, 25, 50, 75, 95)


def dates_of(study: Study) -> list[str]:
    return [study.phases[0].controller.date(day).isoformat() for day in range(study.scenario.days)]


def with_bounds(*names: str) -> list[str]:
    """The columns of each mean and its interval."""
    return [f"{name}{end}" for name in names for end in ("", "_low", "_high")]


def scores_of(ensemble: Ensemble, arm: Arm) -> pd.DataFrame:
    """A row for each of the arm's finished runs, by seed."""
    outcomes = ensemble.outcomes(arm)
    return pd.DataFrame([one.scores for one in outcomes.values()], list(outcomes), SCORES, float)


def means_of(scores: pd.DataFrame, are_differences: bool = False) -> dict[str, float]:
    """Each column's mean and interval. No score is negative and no share above 1, but a difference may be."""
    columns: dict[str, float] = {}
    for name, values in scores.items():
        bounds = (-np.inf, np.inf) if are_differences else (0, 1 if name in SHARES else np.inf)
        columns |= mean_interval(values.to_numpy(), *bounds).columns(name)
    return columns


def runs_table(ensemble: Ensemble) -> pd.DataFrame:
    rows = []
    for arm, runs in ensemble.runs.items():
        for seed, run in runs.items():
            if isinstance(run, Failure):
                figures = dict.fromkeys([*SCORES, "seconds"], np.nan) | {"error": run.error}
            else:
                figures = {**run.scores, "seconds": run.seconds, "error": ""}
            replay = ensemble.replay(Trial(arm, seed))
            rows.append({"arm": arm.name, **arm.labels, "seed": seed, **figures, "replay": replay})
    return pd.DataFrame(rows)


def arms_table(ensemble: Ensemble) -> pd.DataFrame:
    rows = []
    for arm in ensemble.runs:
        scores = scores_of(ensemble, arm)
        counts = {"runs": len(scores), "failed": len(ensemble.seeds) - len(scores)}
        overflowed = chance_interval((scores["overflow_bed_days"] > 0).sum(), len(scores))
        rows.append(
            {"arm": arm.name, **arm.labels} | counts | means_of(scores) | overflowed.columns("overflow_runs")
        )
    return with_limit_verdicts(pd.DataFrame(rows), ensemble.study.scenario, ensemble.study.plant)


def headline_of(ensemble: Ensemble, arms: pd.DataFrame) -> str:
    """For some rows of `arms_table`."""
    study = ensemble.study
    cost, *_ = leading_costs(arms, study.scenario.control.aim)
    beds, exact = words_for(kinds_of(study.phases[0].controller)), is_exact(study.scenario, study.plant)
    return headline(runs_table(ensemble), arms, cost, beds, exact)


def fans_table(ensemble: Ensemble) -> pd.DataFrame:
    fans = []
    for arm in ensemble.runs:
        if not (outcomes := ensemble.outcomes(arm).values()):
            continue
        dates = dates_of(ensemble.study.with_settings(arm.settings))  # A sweep may move its dates.
        for quantity in (name for name in FAN_QUANTITIES if name in next(iter(outcomes)).daily):
            lines = np.percentile([outcome.daily[quantity] for outcome in outcomes], FAN_PERCENTILES, axis=0)
            if np.isnan(lines).all():  # A user's plant does not tell it.
                continue
            quantiles = {f"q{percent:02}": line for percent, line in zip(FAN_PERCENTILES, lines, strict=True)}
            fans.append(pd.DataFrame({"arm": arm.name, "quantity": quantity, "date": dates, **quantiles}))
    return pd.concat(fans, ignore_index=True)
