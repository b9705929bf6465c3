"""One run of an ensemble: what is asked of a worker, what it sends back, and the command that repeats it."""

import datetime as dt
import json
import pickle
import shlex
import threading
import time
import traceback
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import lru_cache
from typing import Any

import cloudpickle
import numpy as np
from threadpoolctl import threadpool_limits

from epiloop.loop import Rehearsal, Step
from epiloop.runs.totals import true_rt
from epiloop.scores import OPTIONAL, ROUNDING, occupancy, patients_and_beds, score
from epiloop.words.beds import kinds_of
from mpc.situation import Policy
from plant.arrays import Array
from plant.conditions import DOSE_STRATEGIES
from plant.errors import InputError
from scenarios.keys import parse_setting
from scenarios.study import Study

# A Dask worker may have been given several threads, and the filter on warnings is the whole process's.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True, eq=False)
class Arm:
    """A variant of the study, which is run on every seed."""

    name: str
    settings: Mapping[str, Any]
    """Dotted keys, set on top of the study's."""
    labels: Mapping[str, Any] = field(default_factory=dict)
    """Columns that describe it in the tables."""
    policy: Policy | None = None
    """A user's own, in place of `control.policy`."""
    by_region: bool = False
    """Also keep each region's r and tests."""
    common_prices: bool = False
    """It is scored by the study's `[costs]`, whatever prices its settings tell its policy."""


def name_of(policy: object, nameless: str = "policy") -> str:
    """A built-in policy's name or a function's; `nameless` for a lambda and the like."""
    name = policy if isinstance(policy, str) else getattr(policy, "__name__", "<")
    return nameless if name.startswith("<") else name


def with_policy(policy: str | Policy | None, name: str, settings: Mapping[str, Any], **more: Any) -> Arm:
    """An arm under a built-in policy or way to share doses, a user's function, or the scenario's own."""
    if isinstance(policy, str):
        key = "vaccination.strategy" if policy in DOSE_STRATEGIES else "control.policy"
        return Arm(name, {key: policy, **settings}, **more)
    if policy is not None and not callable(policy):
        remedy = "Give a built-in policy's name, or a function from a Situation to a Decision."
        raise InputError("policy", f"{policy!r} is not a policy", remedy)
    return Arm(name, settings, policy=policy, **more)


@dataclass(frozen=True, eq=False)
class Trial:
    arm: Arm
    seed: int

    @property
    def settings(self) -> dict[str, Any]:
        return {**self.arm.settings, "seed": self.seed}


@dataclass(frozen=True, eq=False)
class Outcome:
    scores: Mapping[str, float]
    """The fields of `Scores`."""
    daily: Mapping[str, Array]
    """(days,) for all regions together; (days, regions) for those whose name starts with `regional`."""
    seconds: float


@dataclass(frozen=True)
class Failure:
    """A run that did not reach its end."""

    error: str
    traceback: str = ""


def pack(value: Study | Trial) -> bytes:
    """Ready for another process. A user's function travels by value unless it can be imported there."""
    try:
        return cloudpickle.dumps(value)
    except Exception as error:
        role = "plant" if isinstance(value, Study) else "policy"
        remedy = "Keep open files, locks and connections out of it."
        raise InputError(role, f"it cannot be sent to a worker ({error})", remedy) from None


def perform(study: bytes, trial: bytes) -> Outcome | Failure:
    """Run a packed trial. It is unpacked afresh, so no policy carries state from one run to the next."""
    with _ONE_AT_A_TIME, warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        try:
            return _rehearse(_unpacked(study), pickle.loads(trial))
        except (Exception, SystemExit) as error:
            return Failure(f"{type(error).__name__}: {error}", traceback.format_exc())


@lru_cache(maxsize=1)  # Compiled functions are cached by the identity of the study's regions.
def _unpacked(study: bytes) -> Study:
    return pickle.loads(study)


def _rehearse(base: Study, trial: Trial) -> Outcome | Failure:
    began, study = time.perf_counter(), base.with_settings(trial.settings)
    steps = list(Rehearsal(study, trial.arm.policy))
    scores = asdict(score(study, steps, base if trial.arm.common_prices else None))
    unknown = () if study.plant is None else OPTIONAL
    if broken := [name for name, value in scores.items() if not np.isfinite(value) and name not in unknown]:
        return Failure(f"the run ended with no finite {', '.join(broken)}")
    return Outcome(scores, _daily(study, steps, trial.arm.by_region), time.perf_counter() - began)


def _daily(study: Study, steps: Sequence[Step], by_region: bool) -> dict[str, Array]:
    patients, beds = patients_and_beds(study, steps)
    use = occupancy(patients.sum(axis=2), beds.sum(axis=2))
    kinds = kinds_of(study.phases[0].controller)
    tests = np.array([step.truth.tests for step in steps])
    r = np.array([step.decision.r for step in steps])
    whole = {
        **{f"{kind.key}_occupancy": one for kind, one in zip(kinds, use.T, strict=True)},
        "r": r @ study.regions.weights,
        "infections": np.array([step.truth.infections.sum() for step in steps]),
        "deaths": np.array([step.truth.deaths.sum() for step in steps]),
        "Rt": np.array([true_rt(step.truth, study.regions) for step in steps]),
        "overflow": np.where(patients > beds + ROUNDING, patients - beds, 0).sum(axis=(1, 2)),
        "tests": tests.sum(axis=1),
    }
    return whole | ({"regional_r": r, "regional_tests": tests} if by_region else {})


@dataclass(frozen=True)
class Origin:
    """How a command names a study: a scenario, and the keys set on it."""

    source: str
    settings: Mapping[str, Any] = field(default_factory=dict)


def replay(origin: Origin, trial: Trial, plant: object = None) -> str:
    """A line for a POSIX shell; or for Python, if the policy or the plant is a user's."""
    # Keys are applied in order, so one that the arm sets again must move to the end.
    settings = {key: value for key, value in origin.settings.items() if key not in trial.settings}
    settings |= trial.settings
    own = {"policy": trial.arm.policy, "plant": plant}
    if named := [f"{role}={name_of(one, role)}" for role, one in own.items() if one is not None]:
        plain = json.loads(json.dumps(settings, default=str))
        return f"epiloop.run({origin.source!r}, {plain!r}, {', '.join(named)})"
    source = f"./{origin.source}" if origin.source.startswith("-") else origin.source
    words = ["epiloop", "run", source, "--seed", str(settings.pop("seed"))]
    return f"{shlex.join(words)} {as_options(settings)}".rstrip()


def as_options(settings: Mapping[str, Any]) -> str:
    """As they are typed in a POSIX shell."""
    return " ".join(f"--set {shlex.quote(setting_text(key, value))}" for key, value in settings.items())


def setting_text(key: str, value: Any) -> str:
    """The inverse of `parse_setting`."""
    bare = f"{key}={value}"
    return (
        bare
        if isinstance(value, str) and parse_setting(bare) == (key, value)
        else f"{key}={value_text(value)}"
    )


def value_text(value: Any) -> str:
    """TOML on one line, which tomli-w does not write."""
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{_key(key)}={value_text(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ",".join(map(value_text, value)) + "]"
    if isinstance(value, dt.date):
        return value.isoformat()
    return "none" if value is None else json.dumps(value, ensure_ascii=False, default=str)


def _key(name: str) -> str:
    return name if name.isascii() and name.isidentifier() else value_text(name)
