"""An ensemble's answer with its tables: runs, arms, fans, and the pathogens for which a choice matters."""

import time
from collections.abc import Callable, Sequence
from dataclasses import fields

import numpy as np
import pandas as pd

from epiloop.ensembles.evidence.statistics import chance_interval, mean_interval
from epiloop.ensembles.evidence.verdicts import headline, with_limit_verdicts
from epiloop.ensembles.running.ensemble import Ensemble, is_exact
from epiloop.ensembles.running.store import FAILURES
from epiloop.ensembles.running.trial import Arm, Failure, Trial, name_of
from epiloop.runs.folder import Folder
from epiloop.runs.record import Answer
from epiloop.scores import Scores
from epiloop.words.beds import kinds_of, words_for
from epiloop.words.terms import cost_means, leading_costs
from plant.signals import DEATHS
from scenarios.study import Study

SCORES = tuple(field.name for field in fields(Scores))
PRICED = ("cost", "cost_of_measures", "cost_of_deaths")
SHARES = ("overflow_share", "over_limit_share", "estimate_coverage")
FAN_QUANTITIES = ("icu_occupancy", "ward_occupancy", "r", "infections", "deaths", "Rt")
FAN_PERCENTILES = (5, 25, 50, 75, 95)
Question = Callable[[Ensemble], Answer]
"""Runs the arms that it needs, and reads their results."""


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


def pathogen_tables(ensemble: Ensemble, arms: Sequence[Arm]) -> dict[str, pd.DataFrame]:
    """None, unless the pathogens differ. The first arm is the reference."""
    scenario, rows = ensemble.study.scenario, {}
    for seed in ensemble.seeds:
        true = scenario.world.with_pathogen(scenario.disease, seed).true_disease(scenario.disease)
        rows[seed] = {"r0": true.r0, "fatality": DEATHS.usual_ratio(true)}
    costs = pd.DataFrame({arm.name: scores_of(ensemble, arm)["cost"] for arm in arms}).dropna()
    drawn = pd.DataFrame.from_dict(rows, orient="index").loc[costs.index]
    if len(drawn.drop_duplicates()) < 2 or len(arms) < 2:
        return {}
    speed, severity = (drawn[name] > drawn[name].median() for name in ("r0", "fatality"))
    kind = np.where(severity, "deadlier", "milder") + np.where(speed, ", faster", ", slower")
    gaps = costs.iloc[:, 1:].sub(costs.iloc[:, 0], axis=0)
    by_kind = [
        {"pathogens": name, "arm": arm, "seeds": len(own)}
        | means_of(own[arm].to_frame("cost"), are_differences=True)
        for name, own in gaps.groupby(kind)
        for arm in gaps
    ]
    regret = costs.sub(costs.min(axis=1), axis=0)
    worst = pd.DataFrame({"regret": regret.max(), "seed": regret.idxmax()}).join(drawn, on="seed")
    return {
        "pathogens": drawn.assign(pathogens=kind).rename_axis("seed").reset_index(),
        "by_pathogen": pd.DataFrame(by_kind),
        "regret": worst.rename_axis("arm").reset_index(),
    }


def put_question(ensemble: Ensemble, question: Question) -> Answer:
    """The question's answer, with the sentences, tables and figures that every ensemble has."""
    began = time.perf_counter()
    answer = question(ensemble)
    runs = runs_table(ensemble)
    tables = {**answer.tables, "arms": arms_table(ensemble), "runs": runs, "fans": fans_table(ensemble)}
    failed, sentences, plant = ensemble.failures(), list(answer.sentences), ensemble.study.plant
    scenario = ensemble.study.scenario
    if answer.kind != "least-tests" and "cost" in leading_costs(runs, scenario.control.aim):
        sentences.append(cost_means(scenario.costs, ensemble.study.regions.population.sum()))
    if failed:
        trial, first = failed[0]
        sentences.append(
            f"{len(failed)} of {len(runs)} runs failed and are left out of these figures. "
            f"The first was {trial.arm.name}, seed {trial.seed}: {first.error}"
        )
    if is_exact(scenario, plant) and answer.kind != "stress":
        sentences.append("The simulated world has no noise. A real epidemic would stray from it.")
    if scenario.world.replay:
        sentences.append(
            "The world is a replay of the real history. Every policy but historical is a counterfactual, "
            "which rests on what measures are assumed to do: world.measures_effect varies that."
        )
    figures = {
        "study": answer.kind,
        "aim": scenario.control.aim,
        **answer.figures,
        **({} if plant is None else {"custom_plant": name_of(plant, "plant")}),
        "seeds": list(ensemble.seeds),
        "runs": len(runs),
        "failed_runs": len(failed),
        "seconds": time.perf_counter() - began,
    }
    command = answer.kind if answer.kind in ("stress", "tradeoff") else "compare"
    return Answer(command, sentences, tables, figures)


def write_failures(ensemble: Ensemble, folder: Folder) -> None:
    if tracebacks := [
        f"{trial.arm.name}, seed {trial.seed}\n{ensemble.replay(trial)}\n{run.traceback or run.error}\n"
        for trial, run in ensemble.failures()
    ]:
        folder.write_text(FAILURES, "\n".join(tracebacks))
