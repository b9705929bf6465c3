"""`epiloop compare`, `tradeoff` and `stress`."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from epiloop.cli.options import StudyOptions, option, with_shared_options
from epiloop.ensembles import defaults
from epiloop.interrupts import UnfinishedError
from plant.errors import InputError

_WORKERS = "Local processes; one per core if left out."
_RESUME = "Keep the runs saved in --out, and do the rest."
_POLICIES = (
    f"The first is the reference. {','.join(defaults.POLICIES)} if left out, or with a supply of doses "
    f"{','.join(defaults.DOSES)}."
)
_VARY = "Compare a key's values, such as data.total_icu_beds=400,800, with the first. Repeatable."
_STRATEGIES = "Compare testing strategies with none, such as smart,on-demand,hubs."
_LEAST_TESTS = "Find the smallest daily cap on tests that keeps the ICUs within capacity."
_PLAN = "With --strategies or --least-tests: one plan on the exact model, not the closed loop."
_COMPARE_SEEDS = f"How many, counting from --seed. {defaults.COMPARE_SEEDS} if left out, or 1 with no noise."
_TRADEOFF_POLICIES = f"{','.join(defaults.TRADEOFF_POLICIES)} if left out."
_TRADEOFF_SEEDS = f"How many, counting from --seed. {defaults.TRADEOFF_SEEDS} if left out."
_STRESS_SEEDS = f"How many, counting from --seed. {defaults.STRESS_SEEDS} if left out."
_FAULTS = "Some of the built-in faults; all if left out. An unknown name lists them."
_SWEEP = "Run every fault at each value, such as icu.limit=0.8,0.9. Repeatable."
_NOISE_LEVELS = ",".join(f"{level:g}" for level in defaults.NOISE_LEVELS)
_NOISE = f"The ladder of world.noise, or none. {_NOISE_LEVELS} if left out."


@dataclass(frozen=True)
class EnsembleOptions(StudyOptions):
    """The options that all three commands end with."""

    workers: Annotated[int | None, option("--workers", _WORKERS, "N")] = None
    scheduler: Annotated[str | None, option("--scheduler", "Run on this Dask cluster.", "ADDRESS")] = None
    resume: Annotated[bool, option("--resume", _RESUME)] = False


@with_shared_options
def compare(
    options: EnsembleOptions,
    policies: Annotated[str | None, option("--policies", _POLICIES, "A,B")] = None,
    vary: Annotated[list[str] | None, option("--vary", _VARY, "KEY=A,B")] = None,
    no_frontier: Annotated[bool, option("--no-frontier", "Do not sweep each policy's caution.")] = False,
    strategies: Annotated[str | None, option("--strategies", _STRATEGIES, "A,B")] = None,
    least_tests: Annotated[bool, option("--least-tests", _LEAST_TESTS)] = False,
    plan: Annotated[bool, option("--plan", _PLAN)] = False,
    seeds: Annotated[int | None, option("--seeds", _COMPARE_SEEDS, "N")] = None,
) -> None:
    """Compare policies, settings or ways of testing on the same seeds."""
    question = {"least_tests": least_tests, "plan": plan, "frontier": not no_frontier, "seeds": seeds}
    varied = parse_sweep(vary or [], "--vary")
    _ask(
        "compare", options, policies=_names(policies), strategies=_names(strategies), vary=varied, **question
    )


@with_shared_options
def tradeoff(
    options: EnsembleOptions,
    policies: Annotated[str | None, option("--policies", _TRADEOFF_POLICIES, "A,B")] = None,
    seeds: Annotated[int | None, option("--seeds", _TRADEOFF_SEEDS, "N")] = None,
) -> None:
    """Weigh the cost of measures against deaths and overflow.

    Each policy is run from strict to loose, to find which course is the best at which price of a death.
    """
    _ask("tradeoff", options, policies=_names(policies), seeds=seeds)


@with_shared_options
def stress(
    options: EnsembleOptions,
    faults: Annotated[str | None, option("--faults", _FAULTS, "A,B")] = None,
    sweep: Annotated[list[str] | None, option("--sweep", _SWEEP, "KEY=A,B")] = None,
    noise: Annotated[str, option("--noise", _NOISE, "A,B")] = _NOISE_LEVELS,
    seeds: Annotated[int, option("--seeds", _STRESS_SEEDS, "N")] = defaults.STRESS_SEEDS,
) -> None:
    """Find out when a policy breaks: many seeds, faults and settings."""
    from epiloop.ensembles.questions.faults import FAULTS

    names, swept = list(FAULTS) if faults is None else _names(faults), parse_sweep(sweep or [])
    _ask("stress", options, faults=names, sweep=swept, noise=_noise_levels(noise), seeds=seeds)


def parse_sweep(options: list[str], flag: str = "--sweep") -> dict[str, list[Any]]:
    """Each KEY=A,B. The values are read as one TOML list, so they may hold commas; or else one by one."""
    from scenarios.keys import parse_setting, split_setting

    sweep: dict[str, list[Any]] = {}
    for given in options:
        key, text = split_setting(given)
        if not key or not text:
            raise InputError(f"{flag} {given}", "this is not key=values", "Write it like icu.limit=0.8,0.9.")
        values = parse_setting(f"{key}=[{text}]")[1]
        if not isinstance(values, list):
            values = [parse_setting(f"{key}={value}")[1] for value in _names(text) or ()]
        sweep.setdefault(key, []).extend(values)
    return sweep


def _names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]


def _noise_levels(text: str) -> list[float]:
    try:
        return [] if text == "none" else [float(level) for level in _names(text) or ()]
    except ValueError:
        raise InputError(
            f"--noise {text}", "these are not numbers", "Write it like 1,2,4, or none."
        ) from None


def _ask(kind: Literal["compare", "tradeoff", "stress"], options: EnsembleOptions, **question: Any) -> None:
    """Run the ensemble, and show what it finds."""
    from epiloop.ensembles.running.store import FAILURES

    running = {"workers": options.workers, "scheduler": options.scheduler, "resume": options.resume}
    findings = options.findings(kind, **question, **running, monitor=not options.quiet)
    if failed := findings.summary["failed_runs"]:
        remedy = f"See {FAILURES} in the folder; --resume tries again."
        raise UnfinishedError(f"{failed} of the runs failed. {remedy}")
