"""A game: a run folder whose decisions are made by people, one turn at a time."""

import datetime as dt
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from epiloop.exercise.debrief import DEBRIEF, Debrief, debrief_of
from epiloop.results import add_report
from epiloop.runs.checkpoints import checkpoint_of
from epiloop.runs.folder import Destination, Folder
from epiloop.runs.run import Run
from mpc.planning.overrides import Override
from plant.errors import InputError
from plant.exchange import Decision, Names
from scenarios.study import Study

Progress = Callable[[str, float], None]
"""Is told what is being done, and how much of it is done."""


class StaleTurn(InputError):
    def __init__(self) -> None:
        cause = "it has been played already, perhaps in another tab"
        super().__init__("This turn", cause, "Nothing was changed. Go on from where the game stands now.")


class Game:
    """Its folder is locked only while it is written, so other commands may use it between turns."""

    def __init__(self, run: Run) -> None:
        assert run.folder is not None
        self.run, self.path = run, run.folder.path
        self.debrief: Debrief | None = None

    @classmethod
    def start(cls, study: Study, path: Path) -> "Game":
        with Run.start(study, "run", Destination(path, "run")) as run:
            return cls(run)

    @classmethod
    def open(cls, path: Path) -> "Game":
        with Run.resume(path) as run:
            if run.study.phases[0].controller.catalogue is None:
                raise InputError(path.name, "this run names no measures", "Go on with it in the terminal.")
            return cls(run)

    @classmethod
    def again(cls, parent: Path, date: dt.date, path: Path) -> "Game":
        """A new game that has followed `parent` up to the decision of `date`."""
        with Run.branch(parent, date, {}, Destination(path, "run")) as run:
            return cls(run)

    @property
    def is_stale(self) -> bool:
        """Whether another process has played on."""
        rehearsal = self.run.rehearsal
        return not rehearsal.done and checkpoint_of(self.path, rehearsal.situation.date).exists()

    @property
    def is_ready(self) -> bool:
        return self.debrief is not None if self.run.rehearsal.done else not self.is_stale

    def prepare(self, progress: Progress) -> None:
        """Live through the saved turns again. If they were the last, write the results and the debrief."""
        run = self.run
        with Folder.locked(self.path) as folder:
            while run.replaying:
                progress("Going through the turns so far", len(run.steps) / run.study.scenario.days)
                run.advance()
            if not run.rehearsal.done:
                return
            if (debrief := Debrief.read(self.path)) is None:
                debrief = debrief_of(run.study, run.steps, progress)
                progress("Writing the results", 1)
                run.finish({"controller_alone": debrief.courses[1].scores})
                add_report(folder)
                folder.write_text(DEBRIEF, debrief.model_dump_json())
            self.debrief = debrief

    def keeping(self) -> list[Override]:
        """The orders that turn the proposal into the measures that are in force."""
        situation, proposal = self.run.rehearsal.situation, self.run.rehearsal.proposal
        regions: dict[Names, list[str]] = {}
        for name, kept, proposed in zip(
            situation.regions, situation.in_force, proposal.measures, strict=True
        ):
            if kept != proposed:
                regions.setdefault(kept, []).append(name)
        return [
            Override(date=situation.date, regions=tuple(names), measures=kept)
            for kept, names in regions.items()
        ]

    def standing(self) -> list[Override]:
        """The last turn's orders for tests and beds, which stand until they are changed."""
        scenario, today = self.run.study.scenario, self.run.rehearsal.situation.date
        last = (one for one in scenario.overrides if (today - one.date).days == scenario.control.window_days)
        return [one.model_copy(update={"date": today}) for one in last if moves_resources(one)]

    def check_turn(self, day: int) -> None:
        if self.run.rehearsal.done or day != self.run.rehearsal.day or self.is_stale:
            raise StaleTurn

    def play(self, day: int, orders: Sequence[Override]) -> None:
        """The turn that begins on `day`, with `orders` on top of the proposal."""
        with Folder.locked(self.path):
            self.check_turn(day)
            rehearsal = self.run.rehearsal
            is_idle = are_alike(rehearsal.amend(orders), rehearsal.proposal)
            self.run.advance(() if is_idle and not any(map(moves_resources, orders)) else orders)

    def hand_over(self, day: int, progress: Progress) -> "Game":
        """Leave that turn and all later ones to the controller."""
        with Folder.locked(self.path):
            self.check_turn(day)
            days = self.run.study.scenario.days
            self.run.complete(lambda window: progress("The controller plays on", window[-1].day / days))
        return self


def moves_resources(order: Override) -> bool:
    return order.tests is not None or order.beds is not None


def are_alike(one: Decision, other: Decision) -> bool:
    return one.measures == other.measures and all(
        np.allclose(getattr(one, name), getattr(other, name), rtol=1e-12, atol=0)
        for name in ("r", "tests", "borrowed_beds")
    )
