"""The page of a stress test."""

from itertools import cycle
from typing import Any

import pandas as pd

from epiloop.ensembles.evidence.verdicts import BROKEN, KEPT, UNSURE, with_limit_verdicts
from epiloop.ensembles.questions.faults import NO_FAULT
from epiloop.report.colours import BLUE, GREY, SERIES, VERMILION
from epiloop.report.pages.ensemble import ensemble_page, fan_section
from epiloop.report.parts import Block, Chart, Figure, Page, Section
from epiloop.report.plots import HEIGHT, SHARE, bars, error_bars, literal, literals, ranking, with_rule
from epiloop.report.series import rounded
from epiloop.report.source import Source
from epiloop.words.beds import BedWords
from epiloop.words.terms import COSTS, leading_costs

_OVER_LIMIT = "Region-days above the {} limit"
# Each verdict's name in a legend, and its colour.
_VERDICTS = {BROKEN: ("Limit broken", VERMILION), UNSURE: ("Cannot tell", GREY), KEPT: ("Limit kept", BLUE)}


def stress_page(source: Source) -> Page:
    every = with_limit_verdicts(source.table("arms"), source.scenario, source.summary.get("custom_plant"))
    arms = every[~every["ladder"]].sort_values("overflow_bed_days", ascending=False, kind="stable")
    without_fault = arms[arms["fault"] == NO_FAULT].set_index("sweep")["arm"]
    views = {arm.arm: list(dict.fromkeys([without_fault[arm.sweep], arm.arm])) for arm in arms.itertuples()}
    sections = [_ladder(source, every[every["ladder"]]), fan_section(source, views, "Fault")]
    policy = source.summary["policy"]
    return ensemble_page(
        source, "Stress test" + f" of {policy}" * bool(policy), sections, _ranking(arms, source.beds)
    )


def _ranking(arms: pd.DataFrame, beds: BedWords) -> Chart:
    ranked = arms.sort_values("over_limit_share", ascending=False, kind="stable").set_index("arm")
    traces = []
    for verdict, (name, colour) in _VERDICTS.items():
        if (own := ranked["verdict"] == verdict).any():
            whiskers = error_bars(
                ranked.filter(like="over_limit_share").where(own, axis=0), "over_limit_share"
            )
            shares = ranked["over_limit_share"].where(own)
            traces.append(bars(name, shares, colour) | {"error_x": whiskers, "showlegend": True})
    figure = ranking(traces, ".1%", tickformat=SHARE, rangemode="nonnegative")
    figure["layout"]["barmode"] = "overlay"
    figure["layout"]["yaxis"] |= {"categoryorder": "array", "categoryarray": literals(ranked.index)}
    return Chart(f"{_OVER_LIMIT.format(beds.word)}, under each fault", [_with_promises(figure, "x", arms)])


def _ladder(source: Source, ladder: pd.DataFrame) -> Section | None:
    if ladder.empty:
        return None

    def figure(name: str, form: str, **y_axis: Any) -> Figure:
        traces = [
            {
                "name": literal(sweep or "No fault"),
                "x": rounded(rungs["noise"]),
                "y": rounded(rungs[name]),
                "error_y": error_bars(rungs, name, colour),
                "mode": "lines+markers",
                "line": {"color": colour},
                "marker": {"symbol": number, "size": 8},
            }
            for number, ((sweep, rungs), colour) in enumerate(
                zip(ladder.groupby("sweep", sort=False), cycle(SERIES))
            )
        ]
        x_axis = {"title": {"text": "Noise, as a multiple of the usual"}, "showgrid": False}
        y_axis = {"hoverformat": form, "rangemode": "tozero", **y_axis}
        layout = {"height": HEIGHT, "hovermode": "x unified", "xaxis": x_axis, "yaxis": y_axis}
        return {"data": traces, "layout": layout}

    paid, *_ = leading_costs(ladder, source.aim)
    over_limit = _with_promises(figure("over_limit_share", ".1%", tickformat=".1~%"), "y", ladder)
    blocks: list[Block] = [
        Chart(_OVER_LIMIT.format(source.beds.word), [over_limit], "half"),
        Chart(COSTS[paid][0], [figure(paid, ".3f")], "half"),
    ]
    lead = "With no fault, every random part of the world and its reports is scaled up together."
    return Section("Noise", "How much noise the policy can bear", lead, blocks)


def _with_promises(figure: Figure, axis: str, arms: pd.DataFrame) -> Figure:
    for promise in arms["promise"].unique().tolist():
        figure = with_rule(figure, axis, promise, f"Allowed: at most {100 * promise:g}%")
    return figure
