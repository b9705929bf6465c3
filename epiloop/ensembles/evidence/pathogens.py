"""Where each seed draws a pathogen: for which of them a choice matters, and how badly it can go."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epiloop.ensembles.evidence.aggregate import means_of, scores_of
from epiloop.ensembles.running.ensemble import Ensemble
from epiloop.ensembles.running.trial import Arm
from plant.signals import DEATHS


def pathogen_tables(ensemble: Ensemble, arms: Sequence[Arm]) -> dict[str, pd.DataFrame]:
    """None, unless the pathogens differ. The first arm is the reference."""
    scenario, rows = ensemble.study.scenario, {}
    for seed in ensemble.seeds:
        true = scenario.world.with_pathogen(scenario.disease, seed).true_disease(scenario.disease)
        rows[seed] = {"r0": true.r0, "fatality": DEATHS.usual_ratio(true)}
    costs = pd.DataFrame({arm.name: scores_of(ensemble, arm)["cost"] for arm in arms}).dropna()
    drawn = pd.DataFrame.from_dict(rows, orient="index").loc[costs.index]
    if len(drawn.drop_duplicates()) < 2 or len(arms) < 2:
        return {}
    speed, severity = (drawn[name] > drawn[name].median() for name in ("r0", "fatality"))
    kind = np.where(severity, "deadlier", "milder") + np.where(speed, ", faster", ", slower")
    gaps = costs.iloc[:, 1:].sub(costs.iloc[:, 0], axis=0)
    by_kind = [
        {"pathogens": name, "arm": arm, "seeds": len(own)}
        | means_of(own[arm].to_frame("cost"), are_differences=True)
        for name, own in gaps.groupby(kind)
        for arm in gaps
    ]
    regret = costs.sub(costs.min(axis=1), axis=0)
    worst = pd.DataFrame({"regret": regret.max(), "seed": regret.idxmax()}).join(drawn, on="seed")
    return {
        "pathogens": drawn.assign(pathogens=kind).rename_axis("seed").reset_index(),
        "by_pathogen": pd.DataFrame(by_kind),
        "regret": worst.rename_axis("arm").reset_index(),
    }
