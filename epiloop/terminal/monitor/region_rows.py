"""The monitor's table: a line for each region that fits, the fullest first."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from rich.cells import cell_len
from rich.text import Text

from epiloop.loop import Step
from epiloop.runs.tables import level_names
from epiloop.terminal.console import CALM, FAINT, Glyphs, occupancy_style
from epiloop.terminal.monitor.board import Board
from epiloop.terminal.monitor.charts import heat_strip, sparkline
from epiloop.words.beds import words_for
from epiloop.words.measures import in_short
from epiloop.words.narrow import change, count, percent
from plant.equations import I
from scenarios.catalogue import lowest_r

TREND_DAYS = 56
LONGEST_LEVEL = 8
LONGEST_MEASURES = (17, 24)  # On a narrow screen, and on a wide one.
# The terminal widths from which there is room for more columns.
MEDIUM, WIDE = 70, 120


class Column(NamedTuple):
    header: str
    width: int
    cell: Callable[[int], Text]
    """Of a region, by its index."""


def region_rows(board: Board, last: Step, glyphs: Glyphs, width: int, lines: int) -> list[Text]:
    """At most `lines` lines, with a header and a legend."""
    order = np.argsort(-board.occupancy[last.day], kind="stable")
    shown, hidden = np.split(order, [max(lines - 2, 1)])
    columns = _columns(board, last, glyphs, width)
    header = Text(_gap(width), "bold").join(glyphs.fitted(column.header, column.width) for column in columns)
    rows = [Text(_gap(width)).join(column.cell(region) for column in columns) for region in shown]

    rest = ""
    if hidden.size:
        fullest = percent(board.occupancy[last.day, hidden[0]])
        rest = f"and {hidden.size} more regions, {words_for(board.kinds).word}s at most {fullest} full"
    scenario = board.study.scenario
    scale = Text.assemble(
        (f"r: open {scenario.disease.r0:g} ", FAINT),
        *glyphs.heat,
        (f" {lowest_r(scenario):g} strict", FAINT),
    )
    return [header, *rows, glyphs.spread(Text(rest, FAINT), scale, width)]


def _gap(width: int) -> str:
    return "  " if width >= WIDE else " "


def _columns(board: Board, last: Step, glyphs: Glyphs, width: int) -> list[Column]:
    regions, scenario = board.study.regions, board.study.phase_on(last.day).scenario
    decision, full, limit = last.decision, board.occupancy[last.day], scenario.icu.limit
    heading = words_for(board.kinds).title.rjust(4)
    name_width = min(max(map(cell_len, ("Region", *regions.names))), width // 4)

    def words(header: str, size: int, text: Callable[[int], str], style: str = "") -> Column:
        return Column(header, size, lambda region: glyphs.fitted(text(region), size, style))

    def figure(header: str, size: int, text: Callable[[int], str]) -> Column:
        return words(header.rjust(size), size, lambda region: text(region).rjust(size))

    def use(region: int) -> Text:
        return Text(percent(full[region]).rjust(len(heading)), occupancy_style(full[region], limit))

    def trend(region: int) -> Text:
        recent = board.occupancy[max(last.day + 1 - TREND_DAYS, 0) : last.day + 1, region]
        style = occupancy_style(full[region], limit) or CALM
        return sparkline(glyphs, recent, max(recent.max(), 1), trend_width, style)

    def misjudged(region: int) -> str:
        true = last.truth.shares[I, region]
        return (
            change(last.estimate.shares[I, region] / true) if true * regions.population[region] >= 1 else "-"
        )

    def strip(region: int) -> Text:
        r0 = scenario.disease.r0
        span = max(r0 - lowest_r(scenario), np.finfo(float).eps)
        return heat_strip(glyphs, (r0 - board.r[:, region]) / span, strip_width)

    trend_width = 14 if width >= WIDE else 7
    columns = [words("Region", name_width, regions.names.__getitem__)]
    columns.append(figure("r", 4, lambda region: f"{decision.r[region]:.2f}"))
    if levels := scenario.control.levels:
        level_width = min(max(map(cell_len, ("level", *levels))), LONGEST_LEVEL)
        columns.append(words("level", level_width, level_names(levels, decision.r).__getitem__))
    if catalogue := board.study.phase_on(last.day).controller.catalogue:
        size = LONGEST_MEASURES[width >= WIDE]
        columns.append(words("measures", size, lambda region: in_short(catalogue, decision.measures[region])))
    columns += [
        figure("tests", 6, lambda region: count(last.truth.tests[region])),
        Column(heading, len(heading), use),
    ]
    if width >= MEDIUM:
        rt = figure("Rt", 4, lambda region: f"{last.truth.rt[region]:.2f}")
        hidden = [] if np.isnan(last.truth.rt).all() else [rt, figure("I error", 7, misjudged)]
        columns += [Column("trend", trend_width, trend), *hidden]
    if width >= WIDE and decision.binding:
        columns.append(words("r held by", 18, decision.binding.__getitem__, FAINT))
    strip_width = width - sum(column.width + len(_gap(width)) for column in columns)
    return [*columns, Column("r over the study", strip_width, strip)] if strip_width > 0 else columns
