"""The command line.

The modules of this package import nothing heavy at their top, so that `--help` answers at once. Each command
imports what it needs when it runs.
"""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Callable
from typing import Annotated

import typer

import epiloop
from epiloop.cli import advice, data, ensembles, rehearse, serve
from epiloop.cli.failures import Command, exit_statuses
from epiloop.cli.options import option

# The matrices are small, so more threads only slow a run down; and the order of their sums would vary.
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def _examples(*lines: str) -> str:
    return "\n  ".join(["\b\nExamples:", *lines])  # \b keeps the lines from being wrapped into one.


app = typer.Typer(
    help="Rehearse an epidemic policy in closed loop.",
    epilog=_examples("epiloop run", "epiloop run --interactive", "epiloop run --help"),
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _add(command: Callable[..., None], example: str, *more: str) -> None:
    """Register a command under its function's name, with its docstring as the help."""
    app.command(cls=Command, epilog=_examples(example, *more))(command)


_add(
    rehearse.run,
    "epiloop run sao-paulo --set icu.limit=0.8 --out runs/first",
    "epiloop run --interactive",
    "epiloop run runs/first --resume",
    "epiloop run runs/first --branch 2020-10-07 --set testing.daily_tests=60000",
)
_add(serve.serve, "epiloop serve", "epiloop serve my-study --port 8000 --no-browser")
_add(rehearse.plan, "epiloop plan sao-paulo-paper --set testing.strategy=hubs")
_add(
    ensembles.compare,
    "epiloop compare --policies mpc,pi --seeds 20",
    "epiloop compare sao-paulo-paper --strategies smart,on-demand,hubs --plan",
    "epiloop compare --least-tests --set control.release_date=2020-11-18 --plan",
)
_add(ensembles.tradeoff, "epiloop tradeoff", "epiloop tradeoff my-study --policies mpc --seeds 10")
_add(ensembles.stress, "epiloop stress", "epiloop stress --faults variant,blackout --sweep icu.limit=0.8,0.9")
_add(
    advice.forecast,
    "epiloop forecast my-study",
    "epiloop forecast my-study --date 2025-01-08 --hub tasks.json --model MyTeam-epiloop",
)
_add(advice.advise, "epiloop advise my-study --date 2020-06-15")
_add(advice.backtest, "epiloop backtest my-study --set icu.model=paper")
_add(data.init, "epiloop init my-study")
_add(data.check, "epiloop check my-study", "epiloop check my-study --set start=2020-06-01 --out clean")
_add(data.fetch, "epiloop fetch sao-paulo sp")
_add(rehearse.report, "epiloop report runs/first", "epiloop report runs/first runs/second --out both")
_add(data.scenarios, "epiloop scenarios")


@app.callback(invoke_without_command=True)
def _options(version: Annotated[bool, option("--version", "Show the version and exit.")] = False) -> None:
    """The options that come before a command."""
    if version:
        print(f"epiloop {epiloop.__version__}")  # type: ignore[attr-defined]
        raise typer.Exit


def main() -> None:
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    # Looking for cycles among the libraries' objects, while they load and at exit, took a tenth of a run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    if not sys.warnoptions:
        warnings.simplefilter("ignore")
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")
    with exit_statuses():
        app(prog_name="epiloop")
