"""The functions that run one study from Python."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import pandas as pd

from epiloop.results import Result, add_report
from epiloop.runs.document import run_document
from epiloop.runs.folder import destination_of
from epiloop.runs.run import Run
from epiloop.terminal.console import make_console
from epiloop.terminal.document import show
from epiloop.terminal.monitor.displays import watching
from epiloop.threads import one_blas_thread
from mpc.situation import Policy
from plant.errors import InputError
from scenarios.study import PlantMaker, Study, load_study


def load(
    source: str | Path,
    settings: Mapping[str, Any] | None = None,
    *,
    regions: pd.DataFrame | None = None,
    commuting: pd.DataFrame | None = None,
    history: pd.DataFrame | None = None,
    measures: pd.DataFrame | None = None,
) -> Study:
    """Read and check a built-in scenario, a TOML file or a run folder's, or raise `InputError`.

    `settings` are dotted keys, such as `{"icu.limit": 0.8}`. A DataFrame stands in for the table of its name.
    """
    frames = {"regions": regions, "commuting": commuting, "history": history, "measures": measures}
    return load_study(source, settings, {name: frame for name, frame in frames.items() if frame is not None})


def run(
    study: Study | str | Path,
    settings: Mapping[str, Any] | None = None,
    policy: Policy | None = None,
    out: str | Path | None = None,
    monitor: bool = False,
    *,
    overwrite: bool = False,
    resume: bool = False,
    plant: PlantMaker | None = None,
) -> Result:
    """Run the closed loop on a study, or on what `load` takes.

    `policy` is a function from a `Situation` to a `Decision`, in place of the scenario's. `plant` takes
    `(study, seed)` and returns a model of your own, whose `step(r, tests)` returns a `Day`. Nothing is
    written without `out`, and nothing printed without `monitor`. With `resume`, a run that was cut short goes
    on: repeat the call that began it, or give its folder as `study`, with the same `policy` and `plant`.
    """
    if policy is not None and not callable(policy):
        raise InputError(
            "policy", "this is not a function", 'Name a built-in one in the key "control.policy".'
        )
    if not resume:
        destination = destination_of(out, "run", overwrite, study)
        return _finished(Run.start(study_from(study, settings, plant), "run", destination, policy), monitor)
    if overwrite or (out is None and (isinstance(study, Study) or settings)):
        remedy = "Give only its folder, policy and plant, or repeat the first call with resume=True."
        raise InputError("resume", "a run goes on as it began", remedy)
    if out is None:
        return _finished(Run.resume(Path(str(study)).expanduser(), policy, plant), monitor)
    given = study_from(study, settings, plant)
    return _finished(Run.resume(Path(out).expanduser(), policy, given.plant, given), monitor)


def plan(
    study: Study | str | Path,
    settings: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    monitor: bool = False,
    *,
    overwrite: bool = False,
) -> Result:
    """Solve the whole study at once, and play the plan on the exact model. Arguments are as for `run`."""
    destination = destination_of(out, "plan", overwrite, study)
    return _finished(Run.start(study_from(study, settings), "plan", destination), monitor)


def study_from(
    source: Study | str | Path, settings: Mapping[str, Any] | None, plant: PlantMaker | None = None
) -> Study:
    study = source.with_settings(settings or {}) if isinstance(source, Study) else load(source, settings)
    return study.with_plant(plant)


def _finished(started: AbstractContextManager[Run], monitor: bool) -> Result:
    console = make_console(quiet=not monitor)
    with one_blas_thread(), started as run:
        with watching(run.study, run.header, console) as watcher:
            run.complete(watcher)
        result = Result(**vars(run.finish()))
        add_report(run.folder)
    if monitor:
        show(console, run_document(result.summary, run.study.scenario, {}), result.summary, result.folder)
    return result
