"""Arms times seeds, run by workers, saved as they arrive and handed back in a fixed order."""

import hashlib
import json
import shlex
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Protocol

from epiloop.ensembles.defaults import MOST_RUNS
from epiloop.ensembles.running.store import Store
from epiloop.ensembles.running.trial import Arm, Failure, Origin, Outcome, Trial, name_of, pack, replay
from epiloop.ensembles.running.workers.cluster import ClusterWorkers
from epiloop.ensembles.running.workers.processes import LocalWorkers
from epiloop.interrupts import UnfinishedError, resumable
from epiloop.runs.folder import SCENARIO, Destination
from plant.errors import InputError
from scenarios.load import changed
from scenarios.schema import Scenario
from scenarios.study import Study

Workers = LocalWorkers | ClusterWorkers


class Progress(Protocol):
    def planned(self, runs: int, saved: int) -> None:
        """There are `runs` more, of which `saved` are there from before."""

    def finished(self, trial: Trial, result: Outcome | Failure) -> None: ...


@dataclass(frozen=True)
class Execution:
    """Where runs are done and kept. None of it changes a result."""

    workers: int | None = None
    scheduler: str | None = None
    destination: Destination | None = None
    resume: bool = False

    def __post_init__(self) -> None:
        if self.resume and (self.destination is None or self.destination.out is None):
            raise InputError("--resume", "no folder is named", "Give the ensemble's folder with --out.")
        if self.resume and self.destination is not None and self.destination.overwrite:
            raise InputError("--resume", "it keeps what --overwrite deletes", "Give only one of them.")
        if self.workers is not None and self.workers < 1:
            raise InputError("--workers", f"{self.workers} is too few", "Give 1 or more.")
        if self.workers is not None and self.scheduler is not None:
            raise InputError("--workers", "a cluster has workers of its own", "Leave out it or --scheduler.")

    def start_workers(self, study: bytes) -> Workers:
        if self.scheduler is None:
            return LocalWorkers(study, self.workers)
        return ClusterWorkers(study, self.scheduler)


class Ensemble(ExitStack):
    """A context in which arms of one study are run. Workers and the folder wait for the first good arms."""

    def __init__(
        self, study: Study, origin: Origin | None, seeds: int, execution: Execution, progress: Progress
    ) -> None:
        """`origin` is for the replay commands of an ensemble that has no folder."""
        super().__init__()
        if seeds < 1:
            raise InputError("--seeds", f"{seeds} is too few", "Give 1 or more.")
        _check_size(1, seeds)
        self.study, self._origin, self._execution, self._progress = study, origin, execution, progress
        self.seeds = range(study.scenario.seed, study.scenario.seed + seeds)
        study.with_settings({"seed": self.seeds[-1]})
        self.runs: dict[Arm, dict[int, Outcome | Failure]] = {}
        """Every arm run so far, by seed."""

    @cached_property
    def _workers(self) -> Workers:
        return self.enter_context(closing(self._execution.start_workers(pack(self.study))))

    @cached_property
    def store(self) -> Store | None:
        if (destination := self._execution.destination) is None:
            return None
        store = self.enter_context(Store.open(self.study, destination, self._execution.resume))
        path = shlex.quote(str(store.folder.path))
        self.enter_context(resumable(f"repeat the command with --out {path} --resume."))
        return store

    def run(self, arms: Sequence[Arm]) -> None:
        """Add `arms` to `runs`. Bad settings raise an `InputError` before any of them starts."""
        _check_size(len(self.runs) + len(arms), len(self.seeds))
        keys = {arm: self._key(arm) for arm in arms}
        # Seed by seed, so that one cut short has whole pairs. Arms that come to the same are run once.
        trials: dict[str, Trial] = {}
        for seed, arm in product(self.seeds, arms):
            trials.setdefault(f"{keys[arm]}-{seed}", Trial(arm, seed))
        results = self._perform(trials)
        self.runs |= {arm: {seed: results[f"{keys[arm]}-{seed}"] for seed in self.seeds} for arm in arms}
        if not any(map(self.outcomes, self.runs)):
            _, first = self.failures()[0]
            cause = RuntimeError(first.traceback) if first.traceback else None
            raise UnfinishedError(f"every run failed. The first: {first.error}") from cause

    def outcomes(self, arm: Arm) -> dict[int, Outcome]:
        """The arm's finished runs, by seed."""
        return {seed: run for seed, run in self.runs[arm].items() if isinstance(run, Outcome)}

    def failures(self) -> list[tuple[Trial, Failure]]:
        runs = ((Trial(arm, seed), run) for arm, own in self.runs.items() for seed, run in own.items())
        return [(trial, run) for trial, run in runs if isinstance(run, Failure)]

    def replay(self, trial: Trial) -> str:
        """The command that repeats a run. It is empty if the study has no name."""
        origin = Origin(str(self.store.folder.path / SCENARIO)) if self.store else self._origin
        return replay(origin, trial, self.study.plant) if origin else ""

    def _key(self, arm: Arm) -> str:
        """Two arms have the same key if they would give the same results."""
        scenario, own = self.study.with_settings(arm.settings).scenario, self.study.scenario
        values = scenario.model_dump(exclude={"seed"})
        # The store knows the study's own files by their content: they may have moved since.
        if scenario.data == own.data:
            del values["data"]
        if scenario.control.schedule == own.control.schedule:
            del values["control"]["schedule"]
        # A saved result knows a user's policy only by its name.
        policy = None if arm.policy is None else arm.labels.get("policy") or name_of(arm.policy)
        plant = [] if self.study.plant is None else [name_of(self.study.plant)]
        caution = [arm.labels["caution"]] if policy and not arm.labels.get("as_set", True) else []
        identity = json.dumps([values, policy, arm.by_region, *plant, *caution], default=str)
        return hashlib.sha256(identity.encode()).hexdigest()[:16]

    def _perform(self, trials: Mapping[str, Trial]) -> dict[str, Outcome | Failure]:
        packed = {key: pack(trial) for key, trial in trials.items()}
        workers, store = self._workers, self.store  # In this order, so that bad input leaves no folder.
        results: dict[str, Outcome | Failure] = {
            key: saved for key in trials if store and (saved := store.load(key))
        }
        self._progress.planned(len(trials), len(results))
        for key, result in workers.run({key: one for key, one in packed.items() if key not in results}):
            results[key] = result
            if store and isinstance(result, Outcome):
                store.save(key, result)
            self._progress.finished(trials[key], result)
        return results


def _check_size(arms: int, seeds: int) -> None:
    if arms * seeds > MOST_RUNS:
        cause = f"{seeds:,} seeds make at least {arms * seeds:,} runs, and the limit is {MOST_RUNS:,}"
        raise InputError("--seeds", cause, "Give fewer seeds, or fewer policies, faults or settings.")


def is_exact(scenario: Scenario, own_plant: object) -> bool:
    """A world with no noise, and a plain replay, are the same on every seed. A user's plant may not be."""
    worlds = [changed(scenario, change.set).world for change in scenario.changes]
    return not own_plant and not any(world.is_random for world in (scenario.world, *worlds))
