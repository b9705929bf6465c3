"""Putting a question to an ensemble, and writing the answer to its folder."""

import time
from collections.abc import Callable

from epiloop.ensembles.evidence.aggregate import arms_table, fans_table, runs_table
from epiloop.ensembles.running.ensemble import Ensemble, is_exact
from epiloop.ensembles.running.store import FAILURES
from epiloop.ensembles.running.trial import name_of
from epiloop.runs.answer import Answer
from epiloop.runs.folder import Folder
from epiloop.words.costs import cost_means, leading_costs

Question = Callable[[Ensemble], Answer]
"""Runs the arms that it needs, and reads their results."""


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
