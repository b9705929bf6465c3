"""Time and memory: docs/evidence/speed.md. About 15 minutes, on a machine with nothing else to do.

Each measurement has a process of its own, with one BLAS thread.
"""

import os
import platform
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import psutil

import epiloop
from benchmarks.ages import DOSES
from benchmarks.hub import influenza_scenario
from benchmarks.networks import districts, made_up
from benchmarks.pages import DOCS, fill, table
from benchmarks.sections import main
from epiloop.exercise.game import Game
from epiloop.exercise.offers import offers
from epiloop.runs.run import Run
from epiloop.starters.us_hospitals import init_from_cdc
from epiloop.versions import version_of
from epiloop.web import shelf
from epiloop.web.app import Pages
from epiloop.web.draft import Order
from scenarios.study import Study

PAGE, SOURCE, RELEASE = "speed.md", DOCS.parents[1], "f7ed084"
REPEATS, SHORT_SECONDS = 3, 15  # A measurement shorter than that is the median of this many.
# It prints the seconds that the default run's decisions take, and runs on the earlier release too.
DECISIONS = """
import time, epiloop, statsmodels.regression.linear_model
rehearsal, spent = epiloop.Rehearsal(epiloop.load("sao-paulo")), 0
while not rehearsal.done:
    began = time.perf_counter()
    rehearsal.proposal
    spent += time.perf_counter() - began
    rehearsal.advance()
print(spent)
"""


class Measured(NamedTuple):
    seconds: float
    megabytes: float


def _loop(study: Study) -> Measured:
    if study.scenario.control.solver == "do-mpc":
        import_module("mpc.solvers.collocation")
    began = time.perf_counter()
    with Run.start(study, "run", None) as run:
        run.complete()
    if any(step.decision.failed for step in run.steps):
        raise RuntimeError("a solve failed")
    return _since(began)


def _since(began: float) -> Measured:
    seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Measured(seconds, peak / (1e6 if sys.platform == "darwin" else 1e3))


def loop(study: Study) -> Measured:
    """It leaves out imports and files, and includes building every CasADi function and solver."""
    results: list[Measured] = []
    while len(results) < REPEATS and not any(result.seconds > SHORT_SECONDS for result in results):
        # Forked from a bare server, a process inherits no memory of ours into its peak.
        with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
            results.append(pool.submit(_loop, study).result())
    return sorted(results)[len(results) // 2]


def _python(source: Path, *arguments: str) -> str:
    # With compiled modules kept, as a user has them.
    environment = os.environ | {"PYTHONPATH": str(source), "PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, *arguments]
    return subprocess.run(
        command, cwd=source, env=environment, check=True, capture_output=True, text=True
    ).stdout


def command(arguments: Sequence[str], source: Path = SOURCE) -> float:
    """The seconds of a whole process."""
    with tempfile.TemporaryDirectory() as work:
        began = time.perf_counter()
        _python(source, "-m", "epiloop", *arguments, "--quiet", "--out", f"{work}/out")
        return time.perf_counter() - began


@contextmanager
def _released() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as work:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=SOURCE, capture_output=True, check=True)
        subprocess.run(["tar", "x"], cwd=work, input=archive.stdout, check=True)
        command(["run", "--set", "days=14"], Path(work))  # Python compiles it.
        yield Path(work)


def _round(data: Path, source: Path) -> float:
    with tempfile.TemporaryDirectory() as work:
        return command(["forecast", str(influenza_scenario(data, work, "2025-01-08"))], source)


def commands(data: Path | None) -> None:
    """The two sources take turns, so that a change in the machine's speed falls on both alike."""
    jobs = {
        "`epiloop run`": lambda source: command(["run"], source),
        "Its 28 decisions alone": lambda source: float(_python(source, "-c", DECISIONS)),
    }
    if data:
        advise = ["advise", str(data / "germany"), "--date", "2021-11-17"]
        jobs["`epiloop advise` on Germany, 2021-11-17"] = lambda source: command(advise, source)
        jobs["`epiloop forecast` of 52 states, 2025-01-08"] = partial(_round, data)
    rows = []
    with _released() as released:
        for name, job in jobs.items():
            turns = [(job(SOURCE), job(released)) for _ in range(REPEATS)]
            now, then = map(statistics.median, zip(*turns, strict=True))
            rows.append(
                {
                    "Job": name,
                    "Seconds": f"{now:.1f}",
                    f"At {RELEASE}": f"{then:.1f}",
                    "Ratio": f"{now / then:.2f}",
                }
            )
    fill(PAGE, "commands", table(rows))


def bulletin(data: Path) -> None:
    with tempfile.TemporaryDirectory() as work:
        scenario = init_from_cdc(Path(work), data / "us-hospitals" / "hrd.csv", "NY")
        forecast = ["forecast", str(scenario), "--date", "2025-01-04"]
        ratio = statistics.median(command(forecast) / command(["run"]) for _ in range(REPEATS))
    fill(PAGE, "bulletin", f"New York's bulletin of three viruses takes {ratio:.2f} of the time of `run`.")


def vary(_: Path | None) -> None:
    arguments = ["compare", "new-pathogen", "--seeds", "24", "--vary", "world.case_delay_days=6,4,2"]
    regions, ratio = len(epiloop.load("new-pathogen").regions), command(arguments) / command(["run"])
    said = f"Comparing 24 pathogens under three arms, in {regions} regions, takes {ratio:.0f} times"
    fill(PAGE, "vary", f"{said} as long as `run`.")


def solvers(_: Path | None) -> None:
    study, solver = epiloop.load("sao-paulo-paper"), {"control.solver": "do-mpc"}
    slp, do_mpc = loop(study).seconds, loop(study.with_settings(solver)).seconds
    whole = statistics.median(command(["run", "sao-paulo-paper"]) for _ in range(REPEATS))
    slow = command(["run", "sao-paulo-paper", "--set", "control.solver=do-mpc"])
    fill(
        PAGE,
        "solvers",
        f"The loop of `sao-paulo-paper` takes {slp:.1f} s with `slp`, which is {do_mpc / slp:.0f} times as "
        f"fast as with `do-mpc`. As a whole command it is {slow / whole:.0f} times as fast.",
    )


def scale(data: Path | None) -> None:
    default = epiloop.load("sao-paulo")
    studies = {
        "`sao-paulo`: 22 regions": default,
        "With five age bands": default.with_settings({"ages.bands": DOSES["ages.bands"]}),
        "With those and optimised doses": default.with_settings(DOSES),
    }
    studies |= {"400 German districts": districts(data, 400)} if data else {}
    studies["2,000 made-up regions"] = made_up(2000)
    results = {name: loop(study) for name, study in studies.items()}
    first = next(iter(results.values())).seconds
    rows = (
        {
            "Closed loop of 392 days": name,
            "Seconds": f"{one.seconds:.3g}",
            "Times the first": f"{one.seconds / first:.3g}",
            "Peak MB": f"{one.megabytes:,.0f}",
        }
        for name, one in results.items()
    )
    fill(PAGE, "scale", table(rows))


def _advice(scenario: Path, date: str) -> Measured:
    import_module("epiloop.api.advice")
    began = time.perf_counter()
    epiloop.advise(scenario, date=date)
    return _since(began)


def tenfold(data: Path) -> None:
    advice = []
    for date in ("2020-06-07", "2022-12-30"):  # Germany's reports begin on 24 February 2020.
        with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
            advice.append(pool.submit(_advice, data / "germany", date).result())
    pairs = {
        "A run of 400 German districts, against 40": [loop(districts(data, count)) for count in (40, 400)],
        "Advice on 1,040 days of reports, against 104": advice,
    }
    rows = (
        {
            "Ten times the size": name,
            "Times the seconds": f"{large.seconds / small.seconds:.1f}",
            "Times the memory": f"{large.megabytes / small.megabytes:.1f}",
        }
        for name, (small, large) in pairs.items()
    )
    fill(PAGE, "tenfold", table(rows))


def exercise(_: Path | None) -> None:
    """The server's work for each page, through the first five turns."""
    previews, turns, offer, name = [], [], offers(None, {})[0], "game"
    with tempfile.TemporaryDirectory() as work, patch.object(shelf, "PATIENCE_SECONDS", None):
        Game.start(offer.study(), Path(work, name))
        pages = Pages(shelf.Shelf(Path(work)), [offer])
        pages.game([], name)
        for day in range(0, 70, 14):
            fields = [("day", str(day)), ("order", Order("add", "curfew", "").field)]
            began = time.perf_counter()
            pages.game(fields, name)
            previewed = time.perf_counter()
            pages.play(fields, name)
            pages.game([], name)
            previews.append(previewed - began)
            turns.append(time.perf_counter() - previewed)
    run = statistics.median(command(["run"]) for _ in range(REPEATS))
    preview, turn = (statistics.median(seconds) / run for seconds in (previews, turns))
    said = (
        f"In the exercise, a preview takes {preview:.1%} of the time of `epiloop run`, and a turn {turn:.1%}."
    )
    fill(PAGE, "exercise", said)


def hardware(_: Path | None) -> None:
    libraries = ", ".join(f"{name} {version_of(name)}" for name in ("casadi", "do-mpc", "highspy", "numpy"))
    machine = f"{platform.machine()}, {os.cpu_count()} cores, {psutil.virtual_memory().total / 2**30:.0f} GiB"
    fill(
        PAGE, "hardware", f"{machine}, {platform.system()}; Python {platform.python_version()}, {libraries}."
    )


if __name__ == "__main__":
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")  # For the measuring processes.
    sections = (hardware, commands, bulletin, vary, exercise, solvers, scale, tenfold)
    main(__doc__, {one.__name__: one for one in sections})
