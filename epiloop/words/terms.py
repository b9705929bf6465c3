"""The names, terms and costs that several pages and screens put in the same words."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from epiloop.words.beds import ICU, BedKind, BedWords, words_for
from epiloop.words.formats import Style, about, bed_days, fine, listed, people, two_decimals
from mpc.costs import YEAR_DAYS, Costs

_POLICIES = {
    "mpc": "model predictive control",
    "robust-mpc": "robust model predictive control",
    "open-loop": "a plan made on the first day",
    "rt-rule": "a rule that steers Rt by {} use",
    "pi": "a feedback rule on {} use",
    "traffic-light": "a traffic light on {} use",
    "fixed": "a fixed schedule",
    "historical": "the measures as they were",
    "custom": "a custom policy",
    "optimised": "doses where they lower the cost most",
    "oldest-first": "doses for the oldest first",
    "pro-rata": "doses for all ages at the same pace",
    "youngest-first": "doses for the youngest first",
}
OPTIMISING = ("mpc", "robust-mpc", "open-loop")
"""The policies that follow `control.aim`."""
R_MEANS = "r is the number of people whom one case would infect, under the measures, if nobody were immune."
RT_TITLE = "Rt: infections grow while it is above 1"
TOTALS_HIDE = "All regions together: one region can overflow while the total looks safe."
OPEN_BEDS = "Beds are those open to this disease, and not all of a hospital's."
LEAST_COST, LEAST_RESTRICTION = "least-cost", "least-restriction"
INCOME_DAYS = "days of income per person"
COST_IS = f"Cost is that of the measures plus that of the deaths, in {INCOME_DAYS}."
OTHER_PRICES = "They are not scored at the same prices, so compare their deaths and not their costs."
# What a policy costs, by the name of the score: its label and its style.
COSTS: dict[str, tuple[str, Style]] = {
    "cost": ("Cost (days of income)", two_decimals),
    "restriction": ("Restriction", fine),
    "infections": ("Infections", people),
    "deaths": ("Deaths", people),
    "overflow_bed_days": ("Overflow bed-days", bed_days),
}
# The figures that a reader needs first, under each aim.
LEADING = {
    LEAST_COST: ("cost", "deaths", "overflow_bed_days"),
    LEAST_RESTRICTION: ("restriction", "infections", "deaths", "overflow_bed_days"),
}
_PHRASES = {"cost": f"a cost of {{}} {INCOME_DAYS}", "restriction": "restriction {}"}


def policy_in_words(name: str, beds: BedWords) -> str:
    """Nothing for a user's own policy."""
    return _POLICIES.get(name, "").format(beds.word)


def terms(kinds: Sequence[BedKind]) -> str:
    return (
        f"{R_MEANS} Rt is the number whom one case does infect, given immunity, tests, variants and the "
        "season. Restriction is the mean cut in r. An overflow bed-day is one patient without "
        f"{words_for(kinds).a_bed} for a day. A region-day is one day in one region."
        + f" {OPEN_BEDS}" * (tuple(kinds) != (ICU,))
        + " Hospital use is that of the ICU or of the wards, whichever is the fuller." * (len(kinds) > 1)
    )


def labels_mean(beds: BedWords, aim: str) -> str:
    """The labels of the points of a trade-off."""
    optimising = (
        "A price is that of a death, in years of one person's income, as the policy was told it."
        if aim == LEAST_COST
        else "A share of beds is icu.limit, and how sure is icu.confidence. A cap is on weekly cases per "
        "100,000 people."
    )
    rules = f"A rule's target, and the point at which it shuts, are shares of the {beds.word} beds in use."
    return f"{optimising} {rules}"


def _has(figures: Any, name: str) -> bool:
    """Folders of formats 1 and 2 have no cost. Format 1 has no deaths either, and a user's plant may not."""
    return name not in ("cost", "deaths") or not np.isnan(np.asarray(figures.get(name), float)).all()


def leading_costs(figures: Any, aim: str | None) -> dict[str, tuple[str, Style]]:
    """Those of `LEADING` that a table, a row or a summary has. Restriction stands in for an unknown cost."""
    names = LEADING[LEAST_COST if aim == LEAST_COST and _has(figures, "cost") else LEAST_RESTRICTION]
    return {name: COSTS[name] for name in names if _has(figures, name)}


def costs_in(figures: Any) -> dict[str, tuple[str, Style]]:
    """All of `COSTS` that a table, a row or a summary has."""
    return leading_costs(figures, LEAST_COST) | leading_costs(figures, LEAST_RESTRICTION)


def costs_in_words(figures: Any, aim: str | None) -> str:
    """Such as "a cost of 3.20 days of income per person, 40 deaths and 0 overflow bed-days"."""
    phrases = {
        name: _PHRASES.get(name, f"{{}} {label.lower()}").format(style(figures[name]))
        for name, (label, style) in leading_costs(figures, aim).items()
    }
    if figures.get("deaths_assumed"):
        phrases["deaths"] = f"an assumed {about(figures['deaths'])} deaths"
    return listed(list(phrases.values()))


def price_of_a_death(prices: Costs) -> str:
    what = "Ten lost years of life are" if prices.by_years_lost else "A death is"
    return f"{what} priced at {prices.death:g} years of one person's income, which is a value judgement"


def price_range(start: float, end: float) -> str:
    """The prices of a death at which a course is the best, or nothing if it never is."""
    if np.isnan(start):
        return ""
    low, high = (f"{float(f'{price:.3g}'):,g}" for price in (start, end))
    if np.isinf(end):
        return f"above {low}" if start else "any price"
    return f"{low} to {high}" if start else f"below {high}"


def cost_means(prices: Costs, population: float) -> str:
    """What the cost is, for a page or a screen that shows several."""
    meaning = f"{COST_IS} {price_of_a_death(prices)}: costs.death sets it."
    if prices.income is None:
        return meaning
    a_day = money(prices, prices.income / YEAR_DAYS * population)
    return f"{meaning} In money, a day of everybody's income is {a_day}."


def money(prices: Costs, amount: float) -> str:
    return f"{about(amount)} {prices.currency or ''}".strip()
