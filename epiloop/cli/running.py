"""Seeing a run through on the command line. It is imported only once a command runs."""

import shlex
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path

from epiloop.cli.options import DEFAULT_SCENARIO, StudyOptions
from epiloop.interrupts import resumable
from epiloop.results import add_report
from epiloop.runs.counterfactual import simple_rivals
from epiloop.runs.document import run_document
from epiloop.runs.folder import SCENARIO, Kind
from epiloop.runs.parent import parent_summary
from epiloop.runs.run import Run
from epiloop.terminal.console import make_console
from epiloop.terminal.document import show
from epiloop.terminal.interactive.session import controller_alone, take_the_controls
from epiloop.terminal.monitor.displays import watching
from epiloop.words.formats import as_date, counted
from plant.errors import InputError
from scenarios.study import load_study


def begun(
    options: StudyOptions, kind: Kind, resume: bool = False, branch: str | None = None
) -> AbstractContextManager[Run]:
    """The command that began a run may be repeated with --resume, but may not ask for anything new."""
    source, settings, destination = options.scenario, options.settings, options.destination(kind)
    if resume:
        if options.out is None and source == DEFAULT_SCENARIO:
            raise InputError("--resume", "no folder is named", "Write it like: epiloop run DIR --resume.")
        path = _run_folder(options.out or source)
        if source != DEFAULT_SCENARIO and _run_folder(source) != path:
            return Run.resume(path, repeated=load_study(source, settings))
        return Run.resume(path, repeated=load_study(path, settings) if settings else None)
    if branch is not None:
        path = _run_folder(source)
        destination = replace(destination, source=path / SCENARIO, name=f"{path.resolve().name}-branch")
        return Run.branch(path, as_date("--branch", branch), settings, destination)
    return Run.start(load_study(source, settings), kind, destination)


def see_through(run: Run, options: StudyOptions, interactive: bool = False) -> None:
    """Run to the end, write the files and print the summary, beside a branch's parent or simple rivals."""
    assert run.folder is not None
    console, path = options.console, run.folder.path
    resumption = f"epiloop run {shlex.quote(str(path))} --resume{' --interactive' * interactive}"
    if notes := run.study.tables.notes:
        console.print(
            f"{counted(len(notes), 'note')} on the tables: `epiloop check` lists them.", style="dim"
        )

    parent = parent_summary(path)
    rivals, more = {} if parent is None else {"Its parent": parent}, {}
    with resumable(resumption):
        if interactive:
            take_the_controls(run, console)
            if run.steps:
                with console.status("Running the controller alone in the same world", spinner="line"):
                    more = {"controller_alone": controller_alone(run)}
        else:
            with watching(run.study, run.header, console) as monitor:
                run.complete(monitor)
        if not run.rehearsal.done:
            if run.steps:
                summary = run.figures() | more
                show(console, run_document(summary, run.study.scenario, rivals), summary, None)
            console.print(f"\nStopped. To go on: {resumption}", soft_wrap=True)
            return
        with console.status("Writing the files", spinner="line"):
            summary = run.finish(more).summary
            if not options.no_report:
                add_report(run.folder)
    if not (options.quiet or rivals or interactive or summary["kind"] == "plan" or "replay" in summary):
        with console.status("Living the same world in simpler ways", spinner="line"):
            rivals = simple_rivals(run.study)
    show(console, run_document(summary, run.study.scenario, rivals), summary, path)
    if "caution" in summary:
        make_console(stderr=True).print(summary["caution"])


def _run_folder(source: str | Path) -> Path:
    """A run is named by its folder or by the scenario.toml in it."""
    path = Path(source).expanduser()
    return path.parent if path.name == SCENARIO else path
