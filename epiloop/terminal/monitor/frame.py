"""One picture of the board, made to fit the terminal."""

import numpy as np
from rich.console import Console
from rich.text import Text

from epiloop.loop import Step
from epiloop.runs.totals import overall_rt, true_rt
from epiloop.terminal.console import ALARM, CALM, FAINT, WARNING, Glyphs, stacked
from epiloop.terminal.monitor.board import Board
from epiloop.terminal.monitor.charts import date_axis, estimate_chart, icu_chart
from epiloop.terminal.monitor.region_rows import region_rows
from epiloop.words.narrow import count, duration, percent
from epiloop.words.terms import INCOME_DAYS, LEAST_COST
from plant.equations import infectious_in

TWO_CHARTS_WIDTH, ONE_CHART_WIDTH = 120, 40
FEWEST_CHART_ROWS, MOST_CHART_ROWS = 3, 10
FEWEST_TABLE_LINES = 5  # Its header, its legend and three regions.
LINES_PER_EVENT = 12  # One event is listed for each this many lines of the terminal's height.


def frame(board: Board, console: Console) -> Text:
    """At most the console's width, and a line less than its height so that it never scrolls."""
    glyphs, last, width, height = Glyphs.of(console), board.last, console.width, console.height - 1
    title = glyphs.text(board.study.scenario.title, "bold")
    lines = [glyphs.spread(title, Text(), width), _progress(board, last, glyphs, width)]
    if last is not None:
        footer = _footer(board, last, glyphs, width, max(height // LINES_PER_EVENT, 1))
        room = height - len(lines) - len(footer)
        # The charts take a quarter of the room, and whatever the regions leave; and four lines around them.
        rows = min(max(room // 4 + 1, room - len(board.study.regions) - 6), MOST_CHART_ROWS)
        rows = min(rows, room - FEWEST_TABLE_LINES - 4)
        charts = _charts(board, last, glyphs, width, rows) if rows >= FEWEST_CHART_ROWS else []
        lines += [*charts, *region_rows(board, last, glyphs, width, room - len(charts)), *footer]
    return stacked(lines[:height], width)


def _progress(board: Board, last: Step | None, glyphs: Glyphs, width: int) -> Text:
    scenario, lived, left = board.study.scenario, 0 if last is None else last.day + 1, board.seconds_left
    if lived == scenario.days:
        clock = f"took {duration(board.seconds)}"
    else:
        clock = f"solving {duration(board.seconds)}" if left is None else f"{duration(left)} left"
    before = Text(f"{scenario.start if last is None else last.date} ", "bold")
    after = glyphs.text(f" day {lived:{len(str(scenario.days))}}/{scenario.days}{glyphs.separator}{clock}")
    after += glyphs.text(f"{glyphs.separator}{board.policy}", FAINT)
    cells = max(width - before.cell_len - after.cell_len, 0)
    done = cells * lived // scenario.days
    return Text.assemble(before, (glyphs.done * done, CALM), (glyphs.rule * (cells - done), FAINT), after)


def _charts(board: Board, last: Step, glyphs: Glyphs, width: int, rows: int) -> list[Text]:
    if width < ONE_CHART_WIDTH:
        return []
    if width < TWO_CHARTS_WIDTH:
        return [Text(), *_beds_panel(board, last, glyphs, width, rows), Text()]
    left_width = width * 11 // 20
    left = _beds_panel(board, last, glyphs, left_width, rows)
    right = _estimate_panel(board, last, glyphs, width - left_width - 3, rows)
    return [Text(), *(Text("   ").join(pair) for pair in zip(left, right, strict=True)), Text()]


def _beds_panel(board: Board, last: Step, glyphs: Glyphs, width: int, rows: int) -> list[Text]:
    """Of the ICU or the wards, whichever is the fuller."""
    kind, scenario = board.fullest(last.day), board.study.scenario
    patients, beds, use = board.patients[kind], board.beds[kind], board.use(kind, last.day)
    figures = f" {count(patients[last.day])} patients in {count(beds[last.day])} beds ({percent(use)})"
    legend = _legend(
        (glyphs.bars[-1], CALM, "so far"), (glyphs.shade, CALM, "forecast"), (glyphs.rule, WARNING, "beds")
    )
    return [
        glyphs.spread(Text.assemble((kind.title, "bold"), figures), legend, width),
        *icu_chart(glyphs, patients, board.forecast[kind], beds, width, rows),
        date_axis(scenario.start, scenario.days, width),
    ]


def _estimate_panel(board: Board, last: Step, glyphs: Glyphs, width: int, rows: int) -> list[Text]:
    true = board.infectious[last.day]
    legend = _legend(
        *([] if np.isnan(true) else [(glyphs.bars[-1], CALM, f"true {count(true)}")]),
        (glyphs.dot, WARNING, f"estimated {count(board.estimated[last.day])}"),
    )
    return [
        glyphs.spread(Text("Infectious", "bold"), legend, width),
        *estimate_chart(glyphs, board.infectious, board.estimated, width, rows),
        date_axis(board.study.scenario.start, board.study.scenario.days, width),
    ]


def _legend(*entries: tuple[str, str, str]) -> Text:
    return Text("  ").join(
        Text.assemble((glyph, style), (f" {name}", FAINT)) for glyph, style, name in entries
    )


def _footer(board: Board, last: Step, glyphs: Glyphs, width: int, most_events: int) -> list[Text]:
    study, decision = board.study, last.decision
    status = Text.assemble(
        ("Last decision: ", FAINT), glyphs.text(decision.status, ALARM if decision.failed else "")
    )
    if failures := sum(event.kind == "failed solve" for event in board.events):
        status = Text.assemble((f"{failures} failed", ALARM), glyphs.separator, status)
    restriction = study.scenario.disease.r0 - np.mean(board.r[: last.day + 1] @ study.regions.weights)
    rt, deaths = true_rt(last.truth, study.regions), f"{count(board.deaths)} deaths, "
    estimated = overall_rt(last.estimate.rt, infectious_in(last.estimate.shares) * study.regions.population)
    paid = f"restriction {max(restriction, 0):.2f}"
    harm = f"{count(board.infections)} infections, {'' if np.isnan(board.deaths) else deaths}"
    if study.scenario.control.aim == LEAST_COST and not np.isnan(board.cost):
        harm, paid = deaths, f"cost {board.cost:.1f} {INCOME_DAYS}"
    so_far = f"So far {harm}{paid}{glyphs.separator}" + (
        f"estimated Rt now {estimated:.2f}" if np.isnan(rt) else f"Rt now {rt:.2f}"
    )
    events = [
        Text.assemble(
            (f"{event.date} ", FAINT),
            glyphs.text(event.message, ALARM if event.kind == "failed solve" else WARNING),
        )
        for event in board.events[-most_events:]
    ]
    known = [
        Text.assemble((opening, FAINT), glyphs.separator.join(figures))
        for opening, is_guess in (("Known so far: ", False), ("Still a guess: ", True))
        if (
            figures := [
                f"{one.label} {one.median} ({one.interval})"
                for one in board.known
                if one.is_guess == is_guess
            ]
        )
    ]
    return [
        glyphs.spread(Text(so_far), Text(), width),
        *(glyphs.spread(line, Text(), width) for line in known),
        glyphs.spread(status, Text(), width),
        *(glyphs.spread(event, Text(), width) for event in events),
    ]
