"""The folder of games, those of them that are loaded, and the long work that is being done on them."""

import datetime as dt
import itertools
import re
import threading
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from epiloop.exercise.game import Game, Progress, StaleTurn
from epiloop.runs.checkpoints import CHECKPOINTS, HEADER
from epiloop.runs.folder import SCENARIO, SUMMARY
from epiloop.runs.parent import parent_summary
from epiloop.words.formats import day
from plant.errors import InputError

MOST_LOADED = 8
PATIENCE_SECONDS = 0.7  # Work that takes longer gets a page that shows its progress.
_NAME = re.compile(r"\w[\w .-]{0,99}")


class NoSuchGame(InputError):
    def __init__(self) -> None:
        super().__init__("This address", "there is no such game", "Choose one on the first page.")


@dataclass(eq=False)
class Job(Exception):
    """Work on one game. It is raised at whoever asks for that game meanwhile."""

    words: str = "Setting up"
    share: float | None = None
    is_over: bool = False
    error: Exception | None = None


class Saved(NamedTuple):
    changed: dt.datetime
    name: str
    title: str
    origin: str
    turns: int
    is_finished: bool


def origin_of(game: Path) -> str:
    """Empty, unless the game began by going back in another."""
    parent = parent_summary(game)
    return f"back to {day(parent['branch_date'])} from {parent['name']}" if parent else ""


class Shelf:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._games: dict[str, Game] = {}
        self._jobs: dict[str, Job] = {}
        # CasADi is not safe in two threads at once, so all games take turns. A job gives way at each window.
        self._floor = threading.Condition()

    def path_of(self, name: str) -> Path:
        """A game is a run's folder directly in ours, with no link that could lead out of it."""
        path = self.folder / name
        if not _NAME.fullmatch(name) or not (path / CHECKPOINTS / HEADER).is_file():
            raise NoSuchGame
        if path.is_symlink() or any(one.is_symlink() for one in path.rglob("*")):
            raise NoSuchGame
        return path

    def saved(self) -> list[Saved]:
        """The latest first."""
        found = []
        for path in self.folder.glob("*"):
            with suppress(ValueError, OSError):
                title = tomllib.loads((self.path_of(path.name) / SCENARIO).read_text("utf-8")).get("title")
                changed = dt.datetime.fromtimestamp((path / CHECKPOINTS).stat().st_mtime)
                turns = len(list((path / CHECKPOINTS).glob("[0-9]*.json")))
                found.append(
                    Saved(changed, path.name, str(title), origin_of(path), turns, (path / SUMMARY).is_file())
                )
        return sorted(found, reverse=True)

    def add(self, stem: str, make: Callable[[Path], Game]) -> str:
        """Begin to make a game in a new folder, and return its name."""
        with self._floor:
            names = (f"{stem}-{number}" for number in itertools.count(1))
            name = next(one for one in names if one not in self._jobs and not (self.folder / one).exists())
            self.begin(name, lambda _: make(self.folder / name))
            return name

    @contextmanager
    def using(self, name: str) -> Iterator[Game]:
        """The game, ready for its turn or its debrief. Raises the `Job` that is still at work on it."""
        with self._floor:
            if name not in self._jobs:
                path, game = self.path_of(name), self._games.get(name)
                if game is None or not game.is_ready:
                    self.begin(name, lambda _: Game.open(path) if game is None or game.is_stale else game)
            if job := self._jobs.get(name):
                if not self._floor.wait_for(lambda: job.is_over, PATIENCE_SECONDS):
                    raise job
                if job.error is not None:
                    self._jobs.pop(name, None)
                    raise job.error
            game = self._games[name] = self._games.pop(name)  # The last one is the latest used.
            try:
                yield game
            except Exception as error:
                if not isinstance(error, StaleTurn):
                    self._games.pop(name, None)  # It may be ahead of its folder, which is what counts.
                raise

    def begin(self, name: str, work: Callable[[Progress], Game]) -> None:
        """Call it within `using`."""
        job = self._jobs[name] = Job()
        self._games.pop(name, None)

        def progress(words: str, share: float) -> None:
            job.words, job.share = words, share
            self._floor.wait(0.001)

        def do() -> None:
            with self._floor:
                try:
                    game = work(progress)
                    game.prepare(progress)
                    self._games = dict([*self._games.items(), (name, game)][-MOST_LOADED:])
                    del self._jobs[name]
                except Exception as error:
                    job.error = error
                job.is_over = True
                self._floor.notify_all()

        threading.Thread(target=do, daemon=True).start()
