"""A rehearsal that keeps its record: started, resumed or branched."""

import copy
import datetime as dt
import time
import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomli_w

from epiloop.interrupts import resumable
from epiloop.loop import Rehearsal, Step
from epiloop.runs import tables
from epiloop.runs.checkpoints import (
    Header,
    checkpoint_of,
    read_decisions,
    read_header,
    write_decision,
    write_header,
)
from epiloop.runs.counterfactual import as_planned, counterfactual
from epiloop.runs.folder import SCENARIO, SUMMARY, Destination, Folder, Kind, input_files, summary_of
from epiloop.runs.parent import PARENT, Parent, branched
from epiloop.runs.record import REPLAY, TABLES, Record, read_record, write_record
from epiloop.runs.summary import run_figures
from epiloop.runs.tables import AGES, ages_table
from mpc.planning.overrides import Override
from mpc.situation import Policy
from plant.errors import InputError
from plant.exchange import Decision
from scenarios.checks import decision_day
from scenarios.schema import Scenario
from scenarios.stored_world import WORLD, StoredWorld
from scenarios.study import PlantMaker, Study, load_study

Monitor = Callable[[Sequence[Step]], None]
"""Is given each window once it has been lived."""


class Run:
    """Made by `start`, `resume` or `branch`, which lock its folder for a block. It saves each decision."""

    def __init__(
        self,
        study: Study,
        header: Header,
        folder: Folder | None,
        policy: Policy | None,
        earlier: Sequence[Decision],
        parent: Parent | None = None,
    ) -> None:
        self.study, self.header, self.folder = study, header, folder
        self.rehearsal, self._policy = Rehearsal(study, policy), policy
        self.steps: list[Step] = []
        self._made: list[tables.Made] = []
        self._earlier = earlier
        self._last: Decision | None = None
        self._parent, self._began = parent, time.perf_counter()

    @classmethod
    @contextmanager
    def start(
        cls,
        study: Study,
        kind: Kind,
        destination: Destination | None,
        policy: Policy | None = None,
        earlier: Sequence[Decision] = (),
        parent: Parent | None = None,
    ) -> Iterator["Run"]:
        """The first decisions are `earlier` ones, if any are given. A plan's study is made `as_planned`."""
        study = as_planned(study) if kind == "plan" else study
        header = Header(kind, _name_of(policy), _name_of(study.plant))
        if destination is not None and destination.out is not None and not destination.overwrite:
            _refuse_if_cut_short(Path(destination.out).expanduser())
        written = [*TABLES, *[PARENT] * (parent is not None), *[REPLAY] * study.scenario.world.replay]
        written += [AGES] * (study.phases[0].plant.ages is not None)
        files = [f"{name}.csv" for name in written]
        with nullcontext() if destination is None else Folder.create(destination, study, files) as folder:
            if folder is not None:
                folder.write_inputs(study)
                with folder.writing(WORLD) as path:
                    plant = study.phases[0].plant
                    StoredWorld(plant.start, plant.replay, study.beginning.other_patients).write(path)
                if parent is not None:
                    parent.write(folder)
                write_header(folder, header)
            with _resumable(folder, header):
                yield cls(study, header, folder, policy, earlier, parent)

    @classmethod
    @contextmanager
    def resume(
        cls,
        path: Path,
        policy: Policy | None = None,
        plant: PlantMaker | None = None,
        repeated: Study | None = None,
    ) -> Iterator["Run"]:
        """The run of the folder `path`, whose saved decisions will be lived through first.

        `repeated` is the study that the user asked for anew, if any. It must be the one that began the run.
        """
        header = read_header(path)
        _check_same(path, "policy", header.custom_policy, policy)
        _check_same(path, "plant", header.custom_plant, plant)
        with Folder.locked(path) as folder:
            study = load_study(path / SCENARIO).with_plant(plant)
            if repeated is not None:
                _check_repeated(path, study, repeated)
            earlier = read_decisions(path, study)
            with _resumable(folder, header):
                yield cls(study, header, folder, policy, earlier)

    @classmethod
    def branch(
        cls, path: Path, date: dt.date, settings: Mapping[str, Any], destination: Destination
    ) -> AbstractContextManager["Run"]:
        """A new run that follows the one in `path` up to the decision of `date`, and then has `settings`."""
        for role, name in read_header(path).custom.items():
            remedy = "Run it again from Python, with the new settings under `changes`."
            raise InputError(str(path), f'the custom {role} "{name}" made this run', remedy)
        parent = load_study(path / SCENARIO)
        shared = decision_day("--branch", date, parent.scenario) // parent.scenario.control.window_days
        study, earlier = branched(parent, date, settings), read_decisions(path, parent)[:shared]
        return cls.start(study, "run", destination, None, earlier, Parent.of(path, study, date))

    @property
    def replaying(self) -> bool:
        """The decision that is due was made before."""
        return len(self._made) < len(self._earlier)

    def advance(self, overrides: Sequence[Override] = ()) -> list[Step]:
        """Live through the next window. `overrides` amend the proposal, and become part of the scenario."""
        decision = self._earlier[len(self._made)] if self.replaying else self.rehearsal.amend(overrides)
        if overrides:
            self._keep(overrides)
        situation, window = self.rehearsal.situation, self.rehearsal.advance(decision)
        if self.folder is not None:
            if not (self.replaying and checkpoint_of(self.folder.path, window[0].date).is_file()):
                write_decision(self.folder, window[0].date, window[0].decision, self._last)
            # A copy, since the policy may change its memory in place.
            self._last = copy.deepcopy(window[0].decision)
        self.steps += window
        self._made.append(tables.Made.of(situation, window[0].decision))
        return window

    def complete(self, monitor: Monitor | None = None) -> None:
        """Leave the remaining decisions to the policy.

        Their steps keep no situation, since those of a large network would fill the memory.
        """
        while not self.rehearsal.done:
            window = self.advance()
            if monitor is not None:
                monitor(window)
            self.steps[window[0].day] = replace(window[0], situation=None)

    def figures(self) -> dict[str, Any]:
        """The summary of the days lived so far."""
        figures = run_figures(self.study, self.steps, self.header.custom_policy)
        figures |= {"custom_plant": self.header.custom_plant} if self.header.custom_plant else {}
        if self._parent is not None and (caution := self._parent.caution(self.steps)):
            figures["caution"] = caution
        seconds = round(time.perf_counter() - self._began, 2)
        return summary_of(self.header.kind, figures | {"seconds": seconds})

    def finish(self, more: Mapping[str, Any] | None = None) -> Record:
        """The result, with `more` in its summary, and its files. Those of a finished run stay as they are."""
        if self.folder is not None and (self.folder.path / SUMMARY).is_file():
            return read_record(self.folder.path)
        summary, replay = {**self.figures(), **(more or {})}, None
        if self.study.scenario.world.replay:
            figures, replay = counterfactual(self.study, self.steps, self._policy)
            summary = summary_of(self.header.kind, summary | {REPLAY: figures})
        result = Record(
            summary=summary,
            daily=tables.daily_table(self.study, self.steps),
            decisions=tables.decisions_table(self.study, self._made),
            forecasts=tables.forecasts_table(self.study, self._made),
            events=tables.events_table(self.study, self.steps),
            folder=None if self.folder is None else self.folder.path,
            _study=self.study,
            replay=replay,
            ages=ages_table(self.study, self.steps),
        )
        if self.folder is not None:
            write_record(result, self.folder)
        return result

    def _keep(self, overrides: Sequence[Override]) -> None:
        """They are saved before the checkpoint: after a kill between the two, they are applied again."""
        kept = (*self.study.scenario.overrides, *overrides)
        self.study = _with_overrides(self.study, kept)
        if self.folder is not None:
            settings = tomllib.loads((self.folder.path / SCENARIO).read_text(encoding="utf-8"))
            settings["overrides"] = [override.model_dump(exclude_none=True) for override in kept]
            in_order = {key: settings[key] for key in Scenario.model_fields if key in settings}
            self.folder.write_text(SCENARIO, tomli_w.dumps(in_order))


def _with_overrides(study: Study, overrides: Sequence[Override]) -> Study:
    return replace(study, scenario=study.scenario.model_copy(update={"overrides": overrides}))


def _check_repeated(path: Path, saved: Study, repeated: Study) -> None:
    """An interactive run has added overrides to those that it began with."""
    began = _with_overrides(saved, saved.scenario.overrides[: len(repeated.scenario.overrides)])
    if input_files(repeated) != input_files(began):
        remedy = "Repeat what began it, name only its folder, or use --branch to go on with others."
        raise InputError(str(path), "the run began with another study or other settings", remedy)


def _resuming_call(path: Path, header: Header) -> str | None:
    """The Python that goes on with an unfinished run of a user's own policy or plant."""
    given = [f"{role}={name if name.isidentifier() else '...'}" for role, name in header.custom.items()]
    if not given or (path / SUMMARY).is_file():
        return None
    return f"epiloop.run({str(path)!r}, {', '.join(given)}, resume=True)"


def _resumable(folder: Folder | None, header: Header) -> AbstractContextManager[None]:
    call = folder and _resuming_call(folder.path, header)
    return resumable(call) if call else nullcontext()


def _refuse_if_cut_short(path: Path) -> None:
    """A script that is run again after a crash should not be told that overwriting is the only way on."""
    try:
        call = _resuming_call(path, read_header(path))
    except InputError:
        return
    if call is not None:
        with Folder.locked(path):  # A run that is still going is refused as such.
            remedy = f"Go on with {call}, or pass overwrite=True to start again."
            raise InputError(str(path), "the folder holds a run that was cut short", remedy)


def _check_same(path: Path, role: str, began: str | None, given: object) -> None:
    if began is None and given is not None:
        raise InputError(str(path), f"the scenario's own {role} began this run", f"Resume it with no {role}.")
    if began != _name_of(given):
        remedy = f"Resume it from Python: epiloop.run(folder, {role}=..., resume=True), with that {role}."
        raise InputError(str(path), f'the custom {role} "{began}" began this run', remedy)


def _name_of(function: object) -> str | None:
    return None if function is None else getattr(function, "__name__", type(function).__name__)
