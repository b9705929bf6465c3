"""The test of real waves: the tables of docs/evidence/control.md. It needs --data, and takes some minutes.

A wave's score is its cost as a share of that of the strictest measures throughout. `tuning` searches the
numbers that were tuned on these waves, those of `mpc` and of `rt-rule` alike, leaving out each place in turn.
"""

from collections.abc import Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import epiloop
from benchmarks.pages import fill, table
from benchmarks.sections import PLACES, main
from epiloop.scores import score
from mpc.costs import Costs
from scenarios.study import Study

PAGE = "control.md"
Wave = tuple[str, str]
WAVES = (
    ("sao-paulo", "2020-07-01"),
    ("sao-paulo", "2020-10-01"),
    ("italy", "2020-10-01"),
    ("germany", "2020-10-01"),
    ("germany", "2021-09-01"),
    ("canada", "2020-10-01"),
    ("canada", "2021-08-01"),
    ("belgium", "2020-09-01"),
    ("belgium", "2021-09-01"),
    ("italy", "2021-01-15"),
    ("germany", "2021-02-01"),
    ("canada", "2021-02-01"),
)
WAVE_DAYS = 182
# Both are assumptions. These places tested far more widely than São Paulo, whose 11.6 infections per case are
# the default, and their winters raise transmission.
OUTSIDE_SAO_PAULO = {"disease.infections_per_case": 3, "disease.season_amplitude": 0.15}
DEARER = 3  # Times the price of a death.
MOST_OVER_LIMIT = 0.1  # A setting that passes the limit more often breaks its promise, and is not chosen.

Arm = Mapping[str, Any]
"""Dotted keys of a scenario."""
RULES = [
    {"control.policy": "rt-rule", "control.rt_rule.target": target, "control.rt_rule.gain": gain}
    for target, gain in product((0.1, 0.2, 0.4, 0.6, 0.8, 1.0), (0.03, 0.06, 0.1, 0.15))
]
PLANNERS = [
    {"control.discount_days": days, "control.overflow_weight": weight}
    for days, weight in product((45, 80), (0.3, 4))
]
DEARER_RULE = {"control.policy": "rt-rule", "control.rt_rule.target": 0.1, "control.rt_rule.gain": 0.15}


def wave_study(data: Path, place: str, start: str) -> Study:
    """The replay from `start` of the folder `place` in the published `data`, with no extra tests.

    Its beds are those of the history on the first day, or those of the regions table if the history has none.
    """
    folder = data / place
    regions = pd.read_csv(folder / "regions.csv")
    if "icu_beds" in pd.read_csv(folder / "history.csv", nrows=0):
        regions = regions.drop(columns="icu_beds")
    settings = {
        "start": start,
        "days": WAVE_DAYS,
        "world.replay": True,
        "testing.strategy": "none",
        "data.measures": str(folder / "measures.csv"),
    }
    assumed = {} if place == "sao-paulo" else OUTSIDE_SAO_PAULO
    return epiloop.load(folder, settings | assumed, regions=regions)


def _played(study: Study, arm: Arm) -> dict[str, float]:
    study = study.with_settings(arm)
    steps = list(epiloop.Rehearsal(study))
    scores, costs, usual = score(study, steps), study.scenario.costs, Costs()
    measures = scores.cost_of_measures / (costs.strictest * len(steps))
    deaths = usual.death_days * scores.deaths / study.regions.population.sum() / len(steps)
    r = np.array([step.decision.r for step in steps if step.situation is not None])
    return {
        "score": measures + deaths,
        "dearer": measures + DEARER * deaths,
        "deaths": scores.deaths,
        "over": scores.over_limit_share,
        "step": float(np.mean(np.abs(np.diff(r, axis=0)) @ study.regions.weights)),
    }


def _wave(data: Path, arms: Sequence[Arm], wave: Wave) -> list[dict[str, Any]]:
    study = wave_study(data, *wave)
    return [{"wave": wave, "place": wave[0], "arm": n} | _played(study, arm) for n, arm in enumerate(arms)]


def played(data: Path | None, waves: Sequence[Wave], arms: Sequence[Arm]) -> pd.DataFrame:
    """A row for each wave and arm."""
    if data is None:
        raise SystemExit("The real waves need --data.")
    with ProcessPoolExecutor() as pool:
        return pd.DataFrame([row for rows in pool.map(partial(_wave, data, arms), waves) for row in rows])


def waves(data: Path | None) -> None:
    names = ("What was done", "`rt-rule`", "`mpc`", "`pi`")
    policies = [{"control.policy": name} for name in ("historical", "rt-rule", "mpc", "pi")]
    dearer = [DEARER_RULE, {"costs.death": DEARER * Costs().death}]
    found = played(data, WAVES, policies + dearer)

    mean = found.groupby("arm").mean(numeric_only=True)
    means = [
        {
            "Policy": name,
            "Score": f"{mean['score'][arm]:.3f}",
            "With deaths three times as dear": f"{mean['dearer'][told]:.3f}",
            "Above the limit": f"{mean['over'][arm]:.1%}",
            "Mean step in r": f"{mean['step'][arm]:.2f}",
        }
        for arm, (name, told) in enumerate(zip(names, (0, 4, 5, 3), strict=True))
    ]
    fill(PAGE, "means", table(means))

    rows = []
    for _, arms in found[found["arm"] < 3].groupby("wave", sort=False):
        (place, start), best = arms["wave"].iloc[0], arms["score"].min()
        cells = (
            (f"**{arm.score:.3f}**" if arm.score == best else f"{arm.score:.3f}")
            + f"; {round(arm.deaths, -2):,.0f}; {arm.over:.0%}"
            for arm in arms.itertuples()
        )
        rows.append({"Wave": f"{PLACES[place]}, {start}"} | dict(zip(names, cells, strict=False)))
    fill(PAGE, "waves", table(rows))


def _best(found: pd.DataFrame, column: str = "score") -> int:
    means = found.groupby("arm").mean(numeric_only=True)
    return int(means[column][means["over"] <= max(MOST_OVER_LIMIT, means["over"].min())].idxmin())


def tuning(data: Path | None) -> None:
    rows = []
    for name, arms in (("`rt-rule`", RULES), ("`mpc`", PLANNERS)):
        found = played(data, WAVES, arms)
        left_out = pd.concat(
            own[own["arm"] == _best(found[found["place"] != place])] for place, own in found.groupby("place")
        )
        means, best = found.groupby("arm")["score"].mean(), _best(found)
        print(f"{name}: {arms[best]}, and for dearer deaths {arms[_best(found, 'dearer')]}")
        rows.append(
            {
                "Policy": name,
                "Settings tried": len(arms),
                "The best": f"{means[best]:.3f}",
                "The worst": f"{means.max():.3f}",
                "With the settings that the other places choose": f"{left_out['score'].mean():.3f}",
                **{PLACES[place]: f"{own['score'].mean():.3f}" for place, own in left_out.groupby("place")},
            }
        )
    fill(PAGE, "tuning", table(rows))


if __name__ == "__main__":
    main(__doc__, {"waves": waves, "tuning": tuning})
