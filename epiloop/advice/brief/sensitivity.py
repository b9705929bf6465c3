"""What would be advised if a value judgement or an assumption were otherwise. Each answer is a new solve."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from epiloop.advice.brief.wording import Wording
from epiloop.advice.sentences import watched
from epiloop.loop import Rehearsal
from epiloop.words.formats import two_digits
from epiloop.words.terms import LEAST_COST, OPTIMISING, price_of_a_death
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
SAME = "much the same"


class Otherwise(NamedTuple):
    situation: Situation
    decision: Decision


def what_would_change(
    study: Study, situation: Situation, wording: Wording, advised: Decision
) -> Iterator[str]:
    """What cannot move this scenario's policy is left out."""

    def advice(other: Otherwise) -> str:
        if other.decision.failed:
            return "nothing, since the calculation fails"
        return wording.instead(advised, *other) or SAME

    scenario, disease, weights = study.scenario, study.scenario.disease, study.regions.weights
    optimises = scenario.control.policy in OPTIMISING
    prices: dict[str, list[str]] = {}
    for factor in OTHER_PRICES if optimises and scenario.control.aim == LEAST_COST else ():
        if (price := min(factor * scenario.costs.death, HIGHEST_PRICE)) != scenario.costs.death:
            costs = situation.setup.costs.model_copy(update={"death": price})
            other = _solved(situation.with_aim(situation.setup.control, costs))
            prices.setdefault(advice(other), []).append(two_digits(price))
    if prices:
        (first, those), *rest = ((what, " or ".join(values)) for what, values in prices.items())
        second = "".join(f"; at {values}, {what}" for what, values in rest)
        yield f"{price_of_a_death(situation.setup.costs)}. At {those} years, we would advise {first}{second}."
    if optimises:
        weaker = _solved(with_effect(situation, WEAKER))
        what = advice(weaker)
        # It surprises a reader that weaker measures should call for fewer of them.
        milder = what != SAME and weights @ weaker.decision.r > weights @ advised.r
        why = "they buy less, and " * bool(milder)
        yield f"If measures have a third less effect than assumed, {why}we would advise {what}."
    if CASES in watched(situation.setup):
        assumed = f"{situation.setup.disease.infections_per_case:.3g} infections for each reported case"
        factor = OTHER_INFECTIONS if disease.infections_per_case < MIDDLING_PER_CASE else 1 / OTHER_INFECTIONS
        infections = factor * disease.infections_per_case
        other = _with(study, "disease.infections_per_case", infections)
    else:
        assumed = f"{two_digits(1 / situation.setup.disease.hospital_share)} infections for each admission"
        share = min(disease.hospital_share * OTHER_INFECTIONS, 1)
        infections, other = 1 / share, _with(study, "disease.hospital_share", share)
    yield f"We assumed {assumed}. With {two_digits(infections)}, we would advise {advice(other)}."
    r0 = min(OTHER_R0 * disease.r0, HIGHEST_R0)
    if _measures_are_inferred(study) and (what := advice(_with(study, "disease.r0", r0))) != SAME:
        yield (
            f"We assumed that one person infects {situation.setup.disease.r0:g} others without measures "
            f"or immunity. With {two_digits(r0)}, we would advise {what}."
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


def _with(study: Study, key: str, value: float) -> Otherwise:
    other = Rehearsal(study.supposing(key, value))
    return Otherwise(other.situation, other.proposal)


def _solved(situation: Situation) -> Otherwise:
    decision = POLICIES[situation.setup.control.policy](situation)
    return Otherwise(situation, enforce(situation, decision))
