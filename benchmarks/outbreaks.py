"""The test of outbreaks: tables of docs/evidence/outbreaks.md. About ten minutes.

Each seed of the built-in study `new-pathogen` is another pathogen. Odd ones spread by a branching process.
The score is that of the real waves: the mean of the squared cut, plus deaths at 30 years of income.
"""

from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import epiloop
from benchmarks.branching import Branching
from benchmarks.pages import fill, table
from benchmarks.sections import main
from epiloop.scores import score
from mpc.estimation.pathogen import pathogen_of
from plant.exchange import Decision
from plant.guest import Guest
from plant.simulator import Plant
from scenarios.study import Study

PAGE = "outbreaks.md"
SEEDS = range(100, 132)  # The defaults were tuned on the seeds 0 to 23.
MILD, WEEKS = 0.0003, (2, 8)
SURVEY = {"survey.people": 3000}
RULES = [
    {"control.policy": "rt-rule", "control.rt_rule": {"target": target, "gain": gain}}
    for target, gain in product((0.05, 0.3), (0.05, 0.15))
]


def study_of(seed: int, settings: Mapping[str, Any]) -> Study:
    """`settings` may have `told`, which gives the controller the pathogen's figures."""
    study = epiloop.load("new-pathogen", {"seed": seed} | {k: v for k, v in settings.items() if k != "told"})
    if "told" in settings:
        true = study.phases[0].plant.world.disease
        known = {f"disease.{key}": value for key, value in true.items()}
        study = study.with_settings(
            known | {"world.disease": true, "disease.preset": "covid-ancestral"}
        ).with_settings(known)
    return study.with_plant(Branching if seed % 2 else None)


def _deaths_score(study: Study, deaths: float) -> float:
    return study.scenario.costs.death_days * deaths / study.regions.population.sum() / study.scenario.days


def played(settings: Mapping[str, Any], seed: int) -> dict[str, float]:
    study = study_of(seed, settings)
    steps, true = list(epiloop.Rehearsal(study)), study.phases[0].plant.true_disease
    scores = score(study, steps)
    measures = scores.cost_of_measures / (study.scenario.costs.strictest * len(steps))
    row = {
        "score": measures + _deaths_score(study, scores.deaths),
        "measures": measures,
        "deaths": 1e5 * scores.deaths / study.regions.population.sum(),
        "overflow": scores.overflow_share,
        "fatality": true.fatality,
    }
    for week, key in product(WEEKS, ("r0", "fatality")):
        figure = pathogen_of(steps[7 * week].situation.belief)[key]
        row[f"{key}, week {week}"] = figure.low <= getattr(true, key) <= figure.high
    return row


def steady(seed: int) -> dict[str, float]:
    """Hindsight's best steady cut; and whether the strictest keeps the beds. No controller takes part."""
    study = study_of(seed, {})
    setup, curve = study.phases[0].plant, study.phases[0].controller.curve

    def lived(cut: float) -> tuple[float, float, float]:
        plant = Plant(setup, seed, study.plant and Guest(study.plant(study, seed), setup))
        plant.until_noticed()
        order, deaths, over = Decision(setup.start.r - cut / curve.cut_per_r), 0.0, []
        for _ in range(study.scenario.days):
            plant.step(order, 0)
            deaths += plant.truth.deaths.sum()
            over.append(plant.truth.icu_patients > plant.truth.icu_beds)
        return (
            cut**2 + _deaths_score(study, deaths),
            1e5 * deaths / study.regions.population.sum(),
            np.mean(over),
        )

    coarse = {cut: lived(cut) for cut in np.linspace(0, 1, 11)}
    best = min(coarse, key=coarse.get)
    fine = [lived(cut) for cut in best + np.array([-0.06, -0.03, 0.03, 0.06]) if 0 < cut < 1]
    found = dict(zip(("score", "deaths", "overflow"), min(coarse[best], *fine), strict=True))
    return found | {"can_be_held": coarse[1][2] == 0}


def outbreaks(_: Path | None) -> None:
    arms = {"`mpc`, not told": {}, "`mpc`, with a survey": SURVEY, "`mpc`, told the disease": {"told": True}}
    with ProcessPoolExecutor() as pool:
        yardstick = pd.DataFrame(pool.map(steady, SEEDS))
        found = {name: pd.DataFrame(pool.map(partial(played, one), SEEDS)) for name, one in arms.items()}
        rules = [pd.DataFrame(pool.map(partial(played, one), SEEDS)) for one in RULES]
    found["`rt-rule`, at its best setting"] = min(rules, key=lambda one: one["score"].mean())
    own, held = found["`mpc`, not told"], yardstick["can_be_held"]
    mild = own["fatality"] < MILD
    rows = [
        {
            "Policy": name,
            "Score": f"{one['score'].mean():.3f}",
            "Own plant": f"{one['score'][::2].mean():.3f}",
            "Branching": f"{one['score'][1::2].mean():.3f}",
            "Deaths per 100,000": f"{one['deaths'].mean():.0f}",
            f"Above the beds ({held.sum()} that can be held)": f"{one['overflow'][held].mean():.1%}",
            f"Measures ({mild.sum()} mild)": f"{one['measures'][mild].mean():.3f}"
            if "measures" in one
            else "",
        }
        for name, one in ({"Hindsight's best steady cut": yardstick} | found).items()
    ]
    fill(PAGE, "outbreaks", table(rows))
    fill(PAGE, "intervals", table([{name: f"{own[name].mean():.0%}" for name in own if "week" in name}]))


if __name__ == "__main__":
    main(__doc__, {"outbreaks": outbreaks})
