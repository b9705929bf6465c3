"""The search behind mpc/estimation/tuning.py, and its check by leaving one place out. About ten minutes.

The forecasts are nearly linear in the logarithms of the settings. So a round runs the five histories once for
each setting, and then takes a step of Gauss and Newton on the mean log error relative to "no change".
"""

import os
from collections.abc import Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import minimize

import epiloop
from benchmarks.pages import table
from benchmarks.sections import PLACES, main
from epiloop.backtests.baselines import FEWEST_PATIENTS
from epiloop.backtests.hindcasts import decision_dates, situations
from epiloop.forecasts.quantiles import LEADS
from mpc.estimation.ratio.series import latest
from mpc.estimation.tuning import Tuning
from plant.arrays import Array
from scenarios.study import Study
from scenarios.tables import History, load_tables, repair

# The first two matter most where orders are known, and were set in simulation. The rest shape the band.
NOT_SEARCHED = ("transmission.shared", "shared_drift_sd", "ratio_error")
NOT_SEARCHED += ("fastest_lasting_growth", "filtered_days", "young_days")
NUDGE, LONGEST_STEP = 0.2, 0.7  # In the logarithm of a setting.
RIDGE = 0.001  # A setting moves by a factor of e only if that takes a thousandth off the error.


def _flat(parts: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, float]]:
    for name, part in parts.items():
        if isinstance(part, tuple):
            yield from _flat(part._asdict(), f"{prefix}{name}.")
        elif part is not None:
            yield prefix + name, part


def _with(values: Mapping[str, float], parts: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """`parts` with `values` in place of those of the same dotted names."""
    return {
        name: type(part)(**_with(values, part._asdict(), f"{prefix}{name}."))
        if isinstance(part, tuple)
        else values.get(prefix + name, part)
        for name, part in parts.items()
    }


DEFAULTS = {name: value for name, value in _flat(asdict(Tuning())) if name not in NOT_SEARCHED}
NAMES = list(DEFAULTS)


@cache
def _histories(folder: Path) -> tuple[Study, list[History], Array]:
    """The study, what was known on each date, and the census (dates, leads, regions) that then came."""
    study = epiloop.load(folder)
    whole = load_tables(study.scenario.data, None).history
    hindsight = repair(whole)[0]
    known = [repair(whole.until(date))[0] for date in decision_dates(study, hindsight)]
    census = np.pad(hindsight["icu_patients"], ((0, max(LEADS)), (0, 0)), constant_values=np.nan)
    happened = np.array([census[one.days - 1 + np.array(LEADS)] for one in known])
    scored = np.array([latest(one["icu_patients"]) >= FEWEST_PATIENTS for one in known])
    return study, known, np.where(scored[:, None], happened, np.nan)


def errors(folder: Path, logs: Array) -> Array:
    """(leads, forecasts): each error as a share of the total error of "no change" at its lead."""
    study, known, happened = _histories(folder)
    tuning = Tuning(**_with(dict(zip(NAMES, np.exp(logs).tolist(), strict=True)), asdict(Tuning())))
    medians = []
    for situation in situations(study, known, tuning):
        medians.append(situation.forecast(epiloop.Decision(situation.previous_r)).median[list(LEADS)])
    no_change = np.array([latest(one["icu_patients"]) for one in known])[:, None]
    shares = (medians - happened) / np.nansum(np.abs(no_change - happened), axis=(0, 2), keepdims=True)
    return np.nan_to_num(shares).transpose(1, 0, 2).reshape(len(LEADS), -1)


def best_step(linear: list[tuple[Array, Array]], moved: Array) -> Array:
    """`linear` holds each place's errors and their derivatives; `moved` is how far the search has come."""

    def loss(step: Array) -> tuple[float, Array]:
        value, gradient = RIDGE * np.sum((moved + step) ** 2), 2 * RIDGE * (moved + step)
        for now, slopes in linear:
            then = now + slopes @ step
            size = np.sqrt(then**2 + (0.1 * np.abs(now).mean()) ** 2)
            value += np.log(size.sum(axis=1)).mean() / len(linear)
            gradient += (
                np.einsum("lf,lfs->s", then / size / size.sum(axis=1, keepdims=True), slopes)
                / len(LEADS)
                / len(linear)
            )
        return value, gradient

    return minimize(loss, 0 * moved, jac=True, bounds=[(-LONGEST_STEP, LONGEST_STEP)] * len(moved)).x


def linearised(folders: list[Path], logs: Array) -> list[tuple[Array, Array]]:
    points = [logs, *(logs + NUDGE * np.eye(len(logs)))]
    for folder in folders:
        _histories(folder)  # Once, before the workers are forked.
    with ProcessPoolExecutor() as pool:
        runs = [[pool.submit(errors, folder, point) for point in points] for folder in folders]
        found = [np.stack([run.result() for run in place], axis=-1) for place in runs]
    return [(place[..., 0], (place[..., 1:] - place[..., :1]) / NUDGE) for place in found]


def search(data: Path | None) -> None:
    """One round from the defaults: what all five places ask for, and how each does if left out of that."""
    if data is None:
        print("The search needs --data.")
        return
    folders, logs = [data / name for name in PLACES], np.log(list(DEFAULTS.values()))
    linear = linearised(folders, logs)
    step = best_step(linear, 0 * logs)
    print("\n".join(f"{name} = {value:.3g}" for name, value in zip(NAMES, np.exp(logs + step), strict=True)))

    def shown(shares: Array) -> str:
        return " / ".join(f"{share:.2f}" for share in np.abs(shares).sum(axis=1))

    rows = []
    for number, (folder, place) in enumerate(zip(folders, PLACES.values(), strict=True)):
        without = logs + best_step(linear[:number] + linear[number + 1 :], 0 * logs)
        rows.append(
            {
                "Place": place,
                "With the defaults": shown(linear[number][0]),
                "Tuned again on the other four": shown(errors(folder, without)),
            }
        )
    print(table(rows))


if __name__ == "__main__":
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    main(__doc__, {"search": search})
