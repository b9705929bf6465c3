"""A new pathogen in words: what the reports have shown of it, and what it truly was."""

from collections.abc import Iterator
from typing import NamedTuple

from epiloop.words.formats import Style, capitalised, listed, one_decimal, two_digits, whole, whole_percent
from mpc.estimation.pathogen import pathogen_of
from mpc.situation import Situation
from plant.disease import Disease
from plant.signals import DEATHS


def _share(share: float) -> str:
    return f"{two_digits(100 * share)}%"


# A short label, the figure in a clause, and its style.
_FIGURES: dict[str, tuple[str, str, Style]] = {
    "r0": ("r0", "with no measures, one person infects {} others", one_decimal),
    "fatality": ("fatality", "{} of the infected die", _share),
    "infections_per_case": ("infections a case", "there are {} infections for each case", two_digits),
    "icu_stay_days": ("days in the ICU", "a stay in the ICU lasts {} days", whole),
    "hospital_stay_days": ("days in hospital", "a stay in hospital lasts {} days", whole),
    "effect_of_orders": ("effect of orders", "measures have {} of the effect that we assume", whole_percent),
}


class Known(NamedTuple):
    label: str
    median: str
    interval: str
    clause: str
    is_guess: bool


def known_so_far(situation: Situation) -> Iterator[Known]:
    """Nothing, unless the pathogen is new."""
    for key, figure in pathogen_of(situation.belief).items() if situation.setup.disease.is_new else ():
        label, clause, style = _FIGURES[key]
        median, interval = style(figure.median), f"{style(figure.low)} to {style(figure.high)}"
        yield Known(label, median, interval, clause.format(f"{median} ({interval})"), figure.is_guess)


def known_in_sentences(situation: Situation) -> Iterator[str]:
    figures = list(known_so_far(situation))
    for opening, is_guess in (("Known so far", False), ("Still a guess", True)):
        if clauses := [one.clause for one in figures if one.is_guess == is_guess]:
            yield f"{opening}: {'; '.join(clauses)}."


def as_it_is(disease: Disease) -> str:
    true = {
        "r0": disease.r0,
        "fatality": DEATHS.usual_ratio(disease),
        "infections_per_case": disease.infections_per_case,
        "icu_stay_days": disease.icu_stay_days,
    }
    clauses = [_FIGURES[key][1].format(_FIGURES[key][2](value)) for key, value in true.items()]
    return f"{capitalised(listed(clauses))}."
