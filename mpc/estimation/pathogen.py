"""What a belief holds of the pathogen itself, each figure with its 90% interval."""

import math
from typing import NamedTuple

import numpy as np

from mpc.estimation.belief import SCORES, Belief
from mpc.estimation.observation import LOG_STAY_SD, CensusModel
from mpc.estimation.state_filter import Index
from plant.generation import generation_of
from plant.signals import CASES, DEATHS, HOSPITAL_PATIENTS, ICU_PATIENTS

LEARNT = 0.7  # A figure is still a guess until the reports have cut its standard deviation to this share.
# Of the log fatality. Deaths are set against the illnesses of a day that is only roughly known.
TIMING_SD = 0.3
FEWEST_DEATHS = 10  # Of those reported, before the fatality is more than a guess.


class Figure(NamedTuple):
    low: float
    median: float
    high: float
    is_guess: bool


def pathogen_of(belief: Belief) -> dict[str, Figure]:
    """`r0`, `fatality`, `infections_per_case`, `icu_stay_days`, `hospital_stay_days` and `effect_of_orders`,
    as far as the study has their signals."""
    state, unseen = belief.filter, belief.ascertainment

    def log_normal(mean: float, sd: float, is_guess: bool, most: float = np.inf) -> Figure:
        return Figure(*np.minimum(np.exp(mean + SCORES * sd), most).tolist(), bool(is_guess))  # type: ignore[call-arg]

    # Reports show the growth. A longer generation needs a higher r0 for the same growth.
    generation, (lasting, sd) = generation_of(state.disease), belief.first_transmission
    r0 = state.disease.r0 * np.exp(lasting)
    longer = generation.reproduction(generation.growth(np.array(r0)) * np.exp(state.priors.generation_sd))
    found = {"r0": log_normal(np.log(r0), np.hypot(sd, np.log(longer / r0)), belief.is_too_early)}

    deaths = belief.observations[DEATHS]
    mean, sd = state.overall(deaths.level)
    is_guess = np.nansum(deaths.record) < FEWEST_DEATHS
    found["fatality"] = log_normal(mean, math.hypot(sd, unseen.sd, TIMING_SD), is_guess, most=1)
    if CASES in belief.reported:
        per_case = -state.overall(belief.observations[CASES].level)[0]
        found["infections_per_case"] = log_normal(per_case, unseen.sd, not unseen.is_surveyed)
    for key, signal in (("icu_stay_days", ICU_PATIENTS), ("hospital_stay_days", HOSPITAL_PATIENTS)):
        if signal in belief.reported and isinstance(census := belief.observations[signal], CensusModel):
            mean, sd = state.overall(census.log_stay)
            found[key] = log_normal(mean, sd, sd > LEARNT * LOG_STAY_SD)
    effect, sd = state.overall(Index.EFFECT)
    found["effect_of_orders"] = log_normal(np.log(effect), sd / effect, sd > LEARNT * state.priors.effect_sd)
    return found
