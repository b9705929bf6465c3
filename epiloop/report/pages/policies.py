"""The pages on which policies or settings are compared, and that of the search for the fewest tests."""

import pandas as pd

from epiloop.ensembles.questions.sweeps import keeps_the_limit
from epiloop.report.pages.curves import OVERFLOW, curve_chart
from epiloop.report.pages.ensemble import ensemble_page, fan_section
from epiloop.report.parts import Page, Section
from epiloop.report.source import Source
from epiloop.words.costs import costs_in
from epiloop.words.terms import labels_mean

_MARKS = (
    "Lower and further left is better. A large mark is the scenario's own, and a hollow one breaks the limit."
)


def policies_page(source: Source) -> Page:
    arms = _points(source)
    labels = [row.policy if pd.isna(row.caution) else f"{row.caution:.3g}" for row in arms.itertuples()]
    charts = [
        curve_chart(arms.assign(label=labels), OVERFLOW, cost) for cost in costs_in(arms) if cost != OVERFLOW
    ]
    lead = f"Any policy can buy less overflow with more restriction. {_MARKS}" + source.has("frontier") * (
        " A label is a level of caution: icu.confidence for an optimising policy, and for a rule the share "
        "of beds that it aims for."
    )
    frontier = Section("Trade-off", "What less overflow costs", lead, charts)
    fans = fan_section(source, {"": list(arms["arm"][arms["as_set"]])})
    return ensemble_page(source, "Policies compared", [frontier, fans])


def vary_page(source: Source) -> Page:
    return ensemble_page(
        source, "Settings compared", [fan_section(source, {"": list(_points(source)["arm"])})]
    )


def tradeoff_page(source: Source) -> Page:
    points = _points(source)
    paid = "cost_of_measures" if "best_from" in source.table("tradeoff") else "restriction"
    harms = (harm for harm in ("deaths", "infections", OVERFLOW) if harm in costs_in(points))
    first, *others = (curve_chart(points, paid, harm) for harm in harms)
    lead = (
        f"{_MARKS} {labels_mean(source.beds, source.aim)} To rehearse a point, or get advice with its aim, "
        "add its options from the table to epiloop run or advise."
    )
    views = {arm: list(dict.fromkeys([arm, points["arm"].iloc[0]])) for arm in points["arm"]}
    sections = [
        Section("Trade-off", "What the measures buy", lead, others),
        fan_section(source, views, "Point"),
    ]
    return ensemble_page(source, "The trade-off", sections, first)


def least_tests_page(source: Source) -> Page:
    caps = source.table("caps")
    drawn = dict.fromkeys([*caps["arm"][caps["enough"]].head(1), caps["arm"].iloc[0], caps["arm"].iloc[-1]])
    return ensemble_page(source, "The fewest tests", [fan_section(source, {"": list(drawn)})])


def _points(source: Source) -> pd.DataFrame:
    arms = source.table("arms").query("runs > 0")
    return arms.assign(kept=keeps_the_limit(arms, source.scenario))
