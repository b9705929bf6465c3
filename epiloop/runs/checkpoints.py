"""Checkpoints: one JSON file for each decision.

Policies keep no state and the world follows from the seed, so the decisions are all that a run needs in order
to go on: it lives through them again, which costs no solve.
"""

import datetime as dt
import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from epiloop.runs.folder import FORMAT, SCENARIO, Folder, Kind, read_versioned
from plant.arrays import Array
from plant.errors import InputError
from plant.exchange import SAME_R, Controls, Decision, Plan
from scenarios.stored_world import fingerprint
from scenarios.study import Study

CHECKSUM = "checksum"
CHECKPOINTS, HEADER = "checkpoints", "run.json"


def sealed(content: Mapping[str, Any], *place: str) -> dict[str, Any]:
    """`content` with a checksum, since a changed digit would still parse, and work goes on from the file.
    The checksum covers its `place` too, so a file from elsewhere does not pass."""
    return {
        **content,
        CHECKSUM: hashlib.sha256(json.dumps([content, place], sort_keys=True).encode()).hexdigest(),
    }


def is_sealed(content: Mapping[str, Any], *place: str) -> bool:
    rest = {key: value for key, value in content.items() if key != CHECKSUM}
    return content.get(CHECKSUM) == sealed(rest, *place)[CHECKSUM]


@dataclass(frozen=True)
class Header:
    """What the folder's scenario.toml does not say about its run."""

    kind: Kind
    custom_policy: str | None
    """The name of the user's function that decided, if one did."""
    custom_plant: str | None = None
    """Likewise that of the user's model of the epidemic."""

    @property
    def custom(self) -> dict[str, str]:
        """Those of the two names that there are, by the argument that takes the function."""
        own = {"policy": self.custom_policy, "plant": self.custom_plant}
        return {role: name for role, name in own.items() if name}


def write_header(folder: Folder, header: Header) -> None:
    """From here on the folder can be resumed. Its inputs must be written already."""
    content = {"format": FORMAT, **asdict(header), "inputs": fingerprint(folder.path)}
    folder.child(CHECKPOINTS).write_json(HEADER, sealed(content))


def read_header(path: Path) -> Header:
    """Raises `InputError` unless `path` holds a run whose inputs are as it left them."""
    content = _header_content(path)
    if content["inputs"] != fingerprint(path):
        remedy = f"Undo the edit, or start a new run from its {SCENARIO}. --branch changes settings midway."
        raise InputError(str(path), "its scenario or tables have been edited since the run began", remedy)
    return Header(content["kind"], content["custom_policy"], content.get("custom_plant"))


def write_decision(folder: Folder, date: dt.date, decision: Decision, earlier: Decision | None) -> None:
    """`earlier` is the decision before."""
    content = {
        "format": FORMAT,
        **{name: np.asarray(getattr(decision, name)).tolist() for name in ("r", "tests", "borrowed_beds")},
        "status": decision.status,
        "failed": bool(decision.failed),
        "binding": list(decision.binding),
        **({"measures": decision.measures} if decision.measures else {}),
        **({} if decision.doses is None else {"doses": decision.doses.tolist()}),
        **{
            part: {key: _packed(array, _arrays(earlier)[part].get(key)) for key, array in arrays.items()}
            for part, arrays in _arrays(decision).items()
        },
    }
    place = [_header_content(folder.path)["inputs"], str(date)]
    folder.child(CHECKPOINTS).write_text(f"{date}.json", json.dumps(sealed(content, *place)) + "\n")


def checkpoint_of(path: Path, date: dt.date) -> Path:
    return path / CHECKPOINTS / f"{date}.json"


def read_decisions(path: Path, study: Study) -> list[Decision]:
    """The saved decisions from the first on, up to the first that is missing."""
    header, scenario = _header_content(path), study.scenario
    decisions: list[Decision] = []
    for day in range(0, scenario.days, scenario.control.window_days):
        file = checkpoint_of(path, scenario.start + dt.timedelta(day))
        if not file.is_file():
            break
        try:
            content = json.loads(file.read_text(encoding="utf-8"))
            decision = _decision(
                content, decisions[-1] if decisions else None, header["custom_policy"] is None
            )
            if CHECKSUM in content or CHECKSUM in header:
                sound = is_sealed(content, header["inputs"], file.stem)
            else:
                sound = _is_possible(decision, study, day)
        except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
            sound = False
        if not sound:
            raise InputError(
                str(file), "the checkpoint is damaged", "Delete it to go on from the one before."
            )
        decisions.append(decision)
    return decisions


def _header_content(path: Path) -> dict[str, Any]:
    file = path / CHECKPOINTS / HEADER
    if not file.is_file():
        remedy = "Name the folder of a run. One that was cut short before its first day must start anew."
        raise InputError(str(path), "there are no checkpoints here", remedy)
    content = read_versioned(file)
    if not (
        content.get("kind") in ("run", "plan")
        and isinstance(content.get("custom_policy", False), str | None)
        and isinstance(content.get("inputs"), str)
        and (CHECKSUM not in content or is_sealed(content))
    ):
        raise InputError(str(file), "the file is damaged", f"Start a new run from the folder's {SCENARIO}.")
    return content


def _arrays(decision: Decision | None) -> dict[str, Mapping[str, Array]]:
    """The two sets of named arrays that a decision hands on to the next."""
    plan: dict[str, Array] = {}
    if decision is not None and decision.plan is not None:
        plan = {"plan": np.stack(decision.plan.controls), "released": np.array(decision.plan.released)}
        plan |= {} if decision.plan.tests is None else {"tests": decision.plan.tests}
    return {"memory": {} if decision is None else decision.memory, "plan": plan}


def _decision(content: Mapping[str, Any], earlier: Decision | None, built_in_policy: bool) -> Decision:
    packed = {"memory": content["memory"], "plan": content.get("plan", {})}
    if built_in_policy and "plan" in packed["memory"]:  # Format 1 kept the plan in the policy's memory.
        packed = {"memory": {}, "plan": packed["memory"]}
    memory, saved = (
        {key: _unpacked(one, _arrays(earlier)[part], key) for key, one in packed[part].items()}
        for part in ("memory", "plan")
    )
    plan = Plan(Controls(*saved["plan"]), saved.get("tests"), bool(saved.get("released"))) if saved else None
    r, tests, loans = (np.array(content[name], float) for name in ("r", "tests", "borrowed_beds"))
    status, failed, binding = content["status"], content["failed"], tuple(content["binding"])
    measures = tuple(map(tuple, content.get("measures", ())))
    doses = np.array(content["doses"], float) if "doses" in content else None
    return Decision(r, tests, loans, status, failed, binding, memory, plan, measures, doses)


def _is_possible(decision: Decision, study: Study, day: int) -> bool:
    """Whether the rules allow it. That is all there is to judge a checkpoint by, if it has no checksum."""
    setup, n = study.phase_on(day).controller, len(study.regions)
    control, days = setup.control, min(setup.control.window_days, study.scenario.days - day)
    r, tests, loans = decision.r, np.asarray(decision.tests), np.asarray(decision.borrowed_beds)
    named = [control.r_min, setup.disease.r0, *control.levels.values(), *(hold.r for hold in control.hold)]
    return bool(
        (r.shape, tests.shape, loans.shape) == ((n,), (days, n), (n,))
        and ((min(named) - SAME_R <= r) & (r <= max(named) + SAME_R)).all()
        and (tests >= 0).all()
        and (tests.sum(axis=1) <= setup.daily_tests[day : day + days] + 1).all()
        and (np.abs(loans) <= setup.sharing.share * np.nansum(setup.icu_beds[day]) + 1).all()
        and isinstance(decision.status, str)
        and isinstance(decision.failed, bool)
        and len(decision.binding) in (0, n)
        and all(isinstance(text, str) for text in decision.binding)
        and (decision.plan is None or decision.plan.controls.r.shape[1:] == (n,))
        and all(array.dtype.kind in "biuf" for array in decision.memory.values())
    )


def _packed(array: Array, earlier: Array | None) -> dict[str, Any]:
    """What is left of an earlier array is not written again: a whole-study plan would cost days squared."""
    packed: dict[str, Any] = {"type": array.dtype.name, "shape": array.shape}
    if earlier is not None and (earlier.ndim, earlier.dtype) == (array.ndim, array.dtype):
        tail = _tail(earlier, array.shape)
        if tail.shape == array.shape and tail.tobytes() == array.tobytes():
            return packed
    return packed | {"values": array.ravel().tolist()}


def _unpacked(packed: Mapping[str, Any], earlier: Mapping[str, Array], key: str) -> Array:
    if "values" not in packed:
        return _tail(earlier[key], packed["shape"])
    return np.array(packed["values"], packed["type"]).reshape(packed["shape"])


def _tail(array: Array, shape: tuple[int, ...]) -> Array:
    """The last `shape` entries along each axis."""
    ends = tuple(slice(max(whole - part, 0), None) for whole, part in zip(array.shape, shape, strict=True))
    return np.asarray(array[ends])
