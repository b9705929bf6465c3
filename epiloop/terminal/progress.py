"""An ensemble's progress: a line for each run, above a bar in a terminal or a notebook."""

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from epiloop.ensembles.running.trial import Failure, Outcome, Trial
from epiloop.words.formats import counted
from epiloop.words.terms import costs_in_words


class EnsembleView:
    """It shows nothing until runs are planned, so that bad input gets its one message."""

    def __init__(self, console: Console, title: str, aim: str) -> None:
        self._console, self._title, self._aim = console, title, aim
        self._is_live = console.is_jupyter or (console.is_terminal and not console.is_dumb_terminal)
        columns = (BarColumn(), MofNCompleteColumn(), "runs,", TimeRemainingColumn(), "left")
        self._bar = Progress(*columns, console=console, transient=True)
        self._task, self._total, self._done = self._bar.add_task(""), 0, 0

    def planned(self, runs: int, saved: int) -> None:
        self._total, self._done = self._total + runs, self._done + saved
        before = f", of which {saved:,} are saved from before" if saved else ""
        self._console.print(f"{self._title}: {counted(runs, 'run')}{before}", soft_wrap=True)
        self._bar.update(self._task, total=self._total, completed=self._done)
        if self._is_live and not self._console.quiet:
            self._bar.start()

    def finished(self, trial: Trial, result: Outcome | Failure) -> None:
        self._done += 1
        self._bar.advance(self._task)
        if isinstance(result, Failure):
            ending = f"failed: {' '.join(result.error.split())}"
        else:
            ending = costs_in_words(result.scores, self._aim)
        run = f"{trial.arm.name}, seed {trial.seed}"
        self._console.print(f"{self._done}/{self._total} runs done. {run}: {ending}", soft_wrap=True)

    def close(self) -> None:
        self._bar.live.stop()
