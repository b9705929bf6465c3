"""What would be advised if a value judgement or an assumption were otherwise. Each answer is a new solve."""

from dataclasses import replace
from typing import NamedTuple

from epiloop.advice.sentences import watched
from epiloop.loop import Rehearsal
from epiloop.words.costs import LEAST_COST
from epiloop.words.terms import OPTIMISING
from mpc.controller import POLICIES
from mpc.estimation.state_filter import Index
from mpc.planning.rules import enforce
from mpc.situation import Situation
from plant.exchange import Decision
from plant.signals import CASES
from scenarios.study import Study

OTHER_PRICES = (1 / 3, 3)  # Times the scenario's price of a death.
WEAKER = 2 / 3  # The published intervals of single measures reach about this far below their estimates.
OTHER_R0, OTHER_INFECTIONS = 1.5, 2  # Times the scenario's: as far as published estimates differ.
MIDDLING_PER_CASE = 6  # Fewer infections for each case are doubled, and more are halved.
HIGHEST_R0, HIGHEST_PRICE = 10, 10_000  # The schema allows no more.


class Otherwise(NamedTuple):
    value: float
    situation: Situation
    decision: Decision


class Sensitivity(NamedTuple):
    """What cannot move this scenario's policy is left out."""

    prices: list[Otherwise]
    """The value is the price of a death."""
    weaker: Otherwise | None
    """The value is the share of their effect that measures keep."""
    infections: Otherwise
    """The value is the number of infections behind a case, or behind an admission if there are no cases."""
    r0: Otherwise | None


def sensitivity(study: Study, situation: Situation) -> Sensitivity:
    scenario, disease = study.scenario, study.scenario.disease
    optimises = scenario.control.policy in OPTIMISING
    prices = [min(factor * scenario.costs.death, HIGHEST_PRICE) for factor in OTHER_PRICES]
    priced = optimises and scenario.control.aim == LEAST_COST
    r0 = min(OTHER_R0 * disease.r0, HIGHEST_R0)
    return Sensitivity(
        [_with(study, "costs.death", price) for price in prices if priced and price != scenario.costs.death],
        _solved(WEAKER, with_effect(situation, WEAKER)) if optimises else None,
        _other_infections(study, situation),
        _with(study, "disease.r0", r0) if _measures_are_inferred(study) else None,
    )


def _measures_are_inferred(study: Study) -> bool:
    """Whether it is r0, and not the user, that says how strict today's measures are."""
    unstated = study.tables.history is None or (
        study.scenario.control.cut_today is None and not study.tables.measures
    )
    return unstated and study.phases[0].controller.catalogue is None and not study.scenario.disease.is_new


def with_effect(situation: Situation, share: float) -> Situation:
    """The same reports and the same Rt today, if a change of measures has only this share of its effect."""
    belief = situation.belief.copy()
    belief.relabel(situation.previous_r)
    belief.filter.gaussian.mean[:, Index.EFFECT] *= share
    return replace(situation, belief=belief)


def _other_infections(study: Study, situation: Situation) -> Otherwise:
    disease = study.scenario.disease
    if CASES in watched(situation.setup):
        factor = OTHER_INFECTIONS if disease.infections_per_case < MIDDLING_PER_CASE else 1 / OTHER_INFECTIONS
        return _with(study, "disease.infections_per_case", factor * disease.infections_per_case)
    share = min(disease.hospital_share * OTHER_INFECTIONS, 1)
    return _with(study, "disease.hospital_share", share)._replace(value=1 / share)


def _with(study: Study, key: str, value: float) -> Otherwise:
    of_disease = key.startswith("disease.")
    other = Rehearsal(study.supposing(key, value) if of_disease else study.with_settings({key: value}))
    return Otherwise(value, other.situation, other.proposal)


def _solved(value: float, situation: Situation) -> Otherwise:
    decision = POLICIES[situation.setup.control.policy](situation)
    return Otherwise(value, situation, enforce(situation, decision))
