"""The three places where a board is shown: a terminal, a pipe and a notebook."""

import io
import math
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from importlib import import_module

from rich.console import Console
from rich.live import Live

from epiloop.loop import Step
from epiloop.runs.checkpoints import Header
from epiloop.runs.run import Monitor
from epiloop.runs.totals import true_rt
from epiloop.terminal.console import make_console, printable
from epiloop.terminal.monitor.board import Board
from epiloop.terminal.monitor.frame import frame
from epiloop.words.narrow import count, percent
from scenarios.study import Study

FRAMES_PER_SECOND = 4  # A frame takes some 10 ms from the solver.
NOTEBOOK_WIDTH, NOTEBOOK_HEIGHT = 100, 36
_HTML = '<pre style="font-family:Menlo,DejaVu Sans Mono,Consolas,monospace;line-height:normal">{code}</pre>'


def watching(study: Study, header: Header, console: Console) -> AbstractContextManager[Monitor | None]:
    """The monitor that suits the console; None for a quiet one."""
    if console.quiet:
        return nullcontext()
    board = Board(study, header)
    if console.is_jupyter:
        return in_notebook(board)
    return in_terminal(board, console) if console.is_interactive else in_pipe(board, console)


@contextmanager
def in_terminal(board: Board, console: Console) -> Iterator[Monitor]:
    """A thread redraws it, so the clock runs and the size adapts during a solve. The last frame stays."""
    with Live(
        console=console, get_renderable=lambda: frame(board, console), refresh_per_second=FRAMES_PER_SECOND
    ):
        yield board.add


@contextmanager
def in_pipe(board: Board, console: Console) -> Iterator[Monitor]:
    """A line for each decision, with how its window ended; and one for each event."""
    study = board.study

    def say(line: str) -> None:
        console.out(printable(line, console.encoding))

    def show(window: Sequence[Step]) -> None:
        known = len(board.events)
        board.add(window)
        first, day, decision = window[0], window[-1].day, window[0].decision
        number = first.day // study.scenario.control.window_days + 1
        full = " and ".join(f"{percent(board.use(kind, day))} of {kind.word} beds" for kind in board.kinds)
        infections = sum(step.truth.infections.sum() for step in window)
        deaths = sum(step.truth.deaths.sum() for step in window)
        rt = true_rt(window[-1].truth, study.regions)
        # A user's plant may tell neither.
        told = "" if math.isnan(deaths) else f"{count(deaths)} more deaths, "
        told += "" if math.isnan(rt) else f"Rt {rt:.2f}, "
        say(
            f"{first.date} decision {number}/{board.decisions}: "
            f"mean r {decision.r @ study.regions.weights:.2f}, "
            f"{count(decision.mean_tests.sum())} tests a day. "
            f"By {window[-1].date}: {count(infections)} more infections, {told}"
            f"{full} in use ({percent(board.occupancy[day].max())} in the fullest region). "
            f"Status: {decision.status}"
        )
        for event in board.events[known:]:
            if event.kind != "failed solve":  # Its status has just said so.
                say(f"  {event.date} {event.message}")

    say(f"{study.scenario.title} ({board.policy})")
    yield show


@contextmanager
def in_notebook(board: Board) -> Iterator[Monitor]:
    """One output that is replaced in place. rich's own live display would need ipywidgets."""
    page = make_console(
        file=io.StringIO(),
        record=True,
        force_jupyter=False,
        color_system="truecolor",
        width=NOTEBOOK_WIDTH,
        height=NOTEBOOK_HEIGHT,
    )

    def picture() -> dict[str, str]:
        page.print(frame(board, page))
        return {
            "text/plain": page.export_text(clear=False),
            "text/html": page.export_html(inline_styles=True, code_format=_HTML),
        }

    output = import_module("IPython.display").display(picture(), raw=True, display_id=True)
    drawn = time.perf_counter()

    def show(window: Sequence[Step]) -> None:
        nonlocal drawn
        board.add(window)
        if time.perf_counter() - drawn > 1 / FRAMES_PER_SECOND:
            output.update(picture(), raw=True)
            drawn = time.perf_counter()

    try:
        yield show
    finally:
        output.update(picture(), raw=True)
