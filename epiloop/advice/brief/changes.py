"""What would change the advice, in words."""

from collections.abc import Iterator

from epiloop.advice.brief.sensitivity import Otherwise, Sensitivity
from epiloop.advice.brief.wording import Wording
from epiloop.advice.sentences import watched
from epiloop.words.costs import price_of_a_death
from epiloop.words.formats import two_digits
from mpc.situation import Situation
from plant.exchange import Decision
from plant.signals import CASES

SAME = "much the same"


def what_would_change(
    situation: Situation, wording: Wording, advised: Decision, found: Sensitivity
) -> Iterator[str]:
    def advice(other: Otherwise) -> str:
        if other.decision.failed:
            return "nothing, since the calculation fails"
        return wording.instead(advised, other.situation, other.decision) or SAME

    setup = situation.setup
    if found.prices:
        prices: dict[str, list[str]] = {}
        for other in found.prices:
            prices.setdefault(advice(other), []).append(two_digits(other.value))
        (first, those), *rest = ((what, " or ".join(values)) for what, values in prices.items())
        second = "".join(f"; at {values}, {what}" for what, values in rest)
        yield f"{price_of_a_death(setup.costs)}. At {those} years, we would advise {first}{second}."
    if found.weaker:
        what, weights = advice(found.weaker), setup.regions.weights
        # It surprises a reader that weaker measures should call for fewer of them.
        milder = what != SAME and weights @ found.weaker.decision.r > weights @ advised.r
        why = "they buy less, and " * bool(milder)
        yield f"If measures have a third less effect than assumed, {why}we would advise {what}."
    if CASES in watched(setup):
        infections = f"{setup.disease.infections_per_case:.3g} infections for each reported case"
    else:
        infections = f"{two_digits(1 / setup.disease.hospital_share)} infections for each admission"
    yield (
        f"We assumed {infections}. With {two_digits(found.infections.value)}, "
        f"we would advise {advice(found.infections)}."
    )
    if found.r0 and advice(found.r0) != SAME:
        yield (
            f"We assumed that one person infects {setup.disease.r0:g} others without measures or immunity. "
            f"With {two_digits(found.r0.value)}, we would advise {advice(found.r0)}."
        )
