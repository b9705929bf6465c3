"""The infections and deaths of the coming weeks under a decision, each with its 90% interval."""

import numpy as np

from epiloop.words.beds import ICU
from mpc.estimation.estimator import SCORES, Z_90
from mpc.situation import Situation
from plant.arrays import Array
from plant.exchange import Decision
from plant.generation import generation_of
from plant.signals import DEATHS, WEEK

BOUNDS = ("_low", "", "_high")
"""What the name of a figure ends in, in the order of the rows below."""
# Of the log of the infections behind each report. Published estimates differ by a factor of two either way.
UNSEEN_SD = np.log(2) / Z_90


def deaths(situation: Situation, decision: Decision, days: int) -> Array:
    """(BOUNDS, regions): over `days`, which are whole weeks, with those of patients who find no ICU bed.

    The weeks' bounds add up, since a forecast that is too low in one week is too low in the next.
    """
    setup = situation.setup
    late = round(setup.estimator.case_delay_days)  # The forecast is of reports, which come this much later.
    ahead = situation.forecast(decision, days + late, DEATHS)
    total = np.array([ahead.low, ahead.median, ahead.high])[:, late + WEEK :: WEEK].sum(axis=1)
    if setup.has_icu_beds:
        icu = ICU.forecast(situation, decision, days)
        without_a_bed = np.maximum([icu.low, icu.median, icu.high] - icu.beds, 0)[:, :-1].sum(axis=1)
        total += without_a_bed * setup.disease.deaths_per_day_without_a_bed
    return np.minimum(total, situation.population)


def infections(situation: Situation, decision: Decision, days: int) -> Array:
    """(BOUNDS, regions): over `days`. Both their growth and their number behind each report are in doubt."""
    setup, estimator = situation.setup, situation.estimator
    rollout = setup.model.roll_out(estimator.filter.state, situation.course(decision, days)[0])
    daily = situation.population * rollout.tallies.infections
    # A day's infections are as uncertain as the reports that will show them.
    late = round(generation_of(setup.disease).illness_days + estimator.leading.delay_days)
    variance = situation.projection(days + late, estimator.leading.signal).growth_variance[late:-1]
    total = (daily * np.exp(SCORES[:, None, None] * np.sqrt(variance + UNSEEN_SD**2))).sum(axis=1)
    return np.minimum(total, np.maximum(situation.population, total[1]))
