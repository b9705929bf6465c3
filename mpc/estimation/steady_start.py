"""The state of an epidemic that has been growing at a steady rate. Worlds of format 1 start from it too."""

import numpy as np

from mpc.estimation.ratio.series import PRIOR_PATIENTS
from plant.arrays import Array
from plant.disease import PAST_DAYS, Disease
from plant.equations import INFECTED_ROWS, SHARES, R, S, infected_in
from plant.exchange import Start
from plant.generation import generation_of
from plant.regions import Regions
from plant.signals import ICU_PATIENTS, WEEK

MOST_INFECTED = 0.9  # Of a region, so far. More would mean that infections_per_case is wrong for the data.
FASTEST_GROWTH = 0.3  # Per day.
STEEPEST_PAST = 2.0  # A falling epidemic is carried back to at most e² times today's level.


def steady_start(
    regions: Regions,
    disease: Disease,
    last_week: Array,
    growth: Array,
    immune: Array,
    patients: Array,
    severity: Array | float = 1.0,
) -> Start:
    """`last_week` people's illness ended last week, and their number grows by `growth` a day.

    `immune` is a share, `patients` the ICU census (NaN where there is none), and `severity` that of past
    days.
    """
    generation = generation_of(disease)
    growth = np.clip(growth, generation.steepest_fall / 2, FASTEST_GROWTH)
    course = np.exp(np.minimum(np.arange(0.5 - PAST_DAYS, 0)[:, None] * growth, STEEPEST_PAST))
    today = last_week / regions.population / course[-WEEK:].sum(axis=0)
    removed, infected = today * course, generation.infected(growth).T
    # Of each day's infections, those that do not add to the infected make up for the illnesses that end.
    infected *= today / (1 - growth * infected.sum(axis=0))
    shares = np.zeros((len(SHARES), len(regions)))
    shares[INFECTED_ROWS] = infected / np.maximum(infected.sum(axis=0) / MOST_INFECTED, 1)
    shares[R] = np.minimum(immune, MOST_INFECTED - infected_in(shares)).clip(0)
    shares[S] = 1 - shares.sum(axis=0)
    ill = regions.population * disease.recently_ill(removed * severity)
    return Start(
        shares,
        removed,
        generation.reproduction(growth) / shares[S],
        *shrunk_ratios(patients, ill, ICU_PATIENTS.usual_ratio(disease)),
    )


def shrunk_ratios(patients: Array, ill: Array, prior: float) -> tuple[Array, Array]:
    """Patients or deaths per person ill; and the same drawn towards all regions' where they are few."""
    known = ~np.isnan(patients) & (ill > 0)
    patients, ill = np.where(known, patients, 0), np.where(known, ill, 0)
    overall = (patients.sum() + PRIOR_PATIENTS) / (ill.sum() + PRIOR_PATIENTS / prior)
    usual = np.minimum((patients + PRIOR_PATIENTS) / (ill + PRIOR_PATIENTS / overall), 1)
    return np.where(known, patients / np.where(known, ill, 1), usual), usual
