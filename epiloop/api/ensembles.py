"""`epiloop.compare`, `epiloop.tradeoff` and `epiloop.stress`."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from epiloop.api.runs import study_from
from epiloop.ensembles import defaults
from epiloop.ensembles.evidence.aggregate import Question, put_question, write_failures
from epiloop.ensembles.evidence.document import ensemble_document
from epiloop.ensembles.questions.asking import Policies, comparison, named_policies
from epiloop.ensembles.questions.faults import usual_faults
from epiloop.ensembles.questions.stress import stress_policy
from epiloop.ensembles.questions.tradeoff import trade_off
from epiloop.ensembles.running.ensemble import Ensemble, Execution, is_exact
from epiloop.ensembles.running.trial import Origin
from epiloop.results import Findings, add_report, publish
from epiloop.runs.counterfactual import as_planned
from epiloop.runs.folder import Out, destination_of
from epiloop.terminal.console import make_console
from epiloop.terminal.progress import EnsembleView
from mpc.situation import Policy
from scenarios.study import PlantMaker, Study


def compare(
    study: Study | str | Path,
    settings: Mapping[str, Any] | None = None,
    *,
    policies: Policies | None = None,
    frontier: bool = True,
    strategies: Sequence[str] | None = None,
    least_tests: bool = False,
    plan: bool = False,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: Out = None,
    resume: bool = False,
    overwrite: bool = False,
    monitor: bool = False,
    plant: PlantMaker | None = None,
) -> Findings:
    """Policies side by side on the same seeds; or the values that `vary` lists for each dotted key; or
    testing `strategies`; or the search for the `least_tests`.

    `study`, `settings` and `plant` are as for `run`. `policies` are built-in names or functions of your own,
    in a list or in a dict by name; the first is the reference. The other keywords are the options of `epiloop
    compare`. Nothing is written without `out`, and nothing printed without `monitor`.

    Bad input raises `InputError` before any run starts. A run that fails has its `error` in the table "runs";
    if all fail, or the cluster is lost, a `RuntimeError` is raised.
    """
    execution = Execution(workers, scheduler, destination_of(out, "compare", overwrite, study), resume)
    study, origin = _load(study, settings, plant)
    names = None if strategies is None else _listed(strategies)
    question = comparison(study, policies, names, least_tests, plan, frontier, _values(vary))
    if plan:
        study, origin = as_planned(study), None
    seeds = _seeds_for(study, seeds, defaults.COMPARE_SEEDS)
    return _conduct(question, study, origin, seeds, execution, monitor)


def tradeoff(
    study: Study | str | Path,
    settings: Mapping[str, Any] | None = None,
    *,
    policies: Policies | None = None,
    seeds: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: Out = None,
    resume: bool = False,
    overwrite: bool = False,
    monitor: bool = False,
    plant: PlantMaker | None = None,
) -> Findings:
    """The cost of measures against deaths and overflow, and the best course at each price of a death.

    The table "tradeoff" has each point with its settings. A function of your own among the `policies` is a
    single point. The arguments and errors are as for `compare`.
    """
    execution = Execution(workers, scheduler, destination_of(out, "tradeoff", overwrite, study), resume)
    study, origin = _load(study, settings, plant)
    named = named_policies(defaults.TRADEOFF_POLICIES if policies is None else policies, study)
    seeds = _seeds_for(study, seeds, defaults.TRADEOFF_SEEDS)
    return _conduct(partial(trade_off, policies=named), study, origin, seeds, execution, monitor)


def stress(
    study: Study | str | Path,
    settings: Mapping[str, Any] | None = None,
    *,
    policy: str | Policy | None = None,
    faults: Sequence[str] | None = None,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    noise: Sequence[float] = defaults.NOISE_LEVELS,
    seeds: int = defaults.STRESS_SEEDS,
    workers: int | None = None,
    scheduler: str | None = None,
    out: Out = None,
    resume: bool = False,
    overwrite: bool = False,
    monitor: bool = False,
    plant: PlantMaker | None = None,
) -> Findings:
    """Seeds × `faults` (all that can reach the plant, if None) × every combination in `sweep`, and a ladder
    of `noise`.

    `policy` is a built-in name or a function of your own, in place of the scenario's. `sweep` maps dotted
    keys to their values. The rest, and the errors, are as for `compare`.
    """
    execution = Execution(workers, scheduler, destination_of(out, "stress", overwrite, study), resume)
    study, origin = _load(study, settings, plant)
    question = partial(
        stress_policy,
        policy=policy,
        faults=_listed(usual_faults(study) if faults is None else faults),
        sweep=_values(sweep),
        noise_levels=_listed(noise),
    )
    return _conduct(question, study, origin, seeds, execution, monitor)


def _conduct(
    question: Question, study: Study, origin: Origin | None, seeds: int, execution: Execution, monitor: bool
) -> Findings:
    """Run what `question` needs, and write the folder if the execution has one."""
    view = EnsembleView(make_console(quiet=not monitor), study.scenario.title, study.scenario.control.aim)
    with closing(view), Ensemble(study, origin, seeds, execution, view) as ensemble:
        findings = publish(study, put_question(ensemble, question), None)
        findings = replace(
            findings, _document=ensemble_document(findings.summary, findings.__getitem__, study.scenario)
        )
        if ensemble.store is None:
            return findings
        folder = ensemble.store.folder
        write_failures(ensemble, folder)
        findings._write_answer(folder)
        if execution.destination and execution.destination.report:
            add_report(folder)
    return replace(findings, folder=folder.path)


def _load(
    source: str | Path | Study, settings: Mapping[str, Any] | None, plant: PlantMaker | None
) -> tuple[Study, Origin | None]:
    """A `Study` has no name by which a command could replay it."""
    origin = None if isinstance(source, Study) else Origin(str(source), settings or {})
    return study_from(source, settings, plant), origin


def _seeds_for(study: Study, asked: int | None, usual: int) -> int:
    return asked if asked is not None else 1 if is_exact(study.scenario, study.plant) else usual


def _values(by_key: Mapping[str, Iterable[Any]] | None) -> dict[str, list[Any]]:
    return {key: _listed(values) for key, values in (by_key or {}).items()}


def _listed(values: Any) -> list[Any]:
    """One value stands for a list of it, and numpy's numbers become Python's."""
    many = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    return [value.item() if isinstance(value, np.generic) else value for value in many]
