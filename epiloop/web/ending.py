"""What the page of the debrief shows."""

from typing import Any

import numpy as np

from epiloop.exercise.debrief import CONTROLLER, HISTORY, PLAYER, RULE, Course, Debrief
from epiloop.exercise.game import Game
from epiloop.exercise.news import revealed
from epiloop.report.colours import BLUE, GREEN, GREY, INK
from epiloop.report.line_chart import Series, drawing
from epiloop.runs.tables import totals_by_age
from epiloop.web.turn import Chart
from epiloop.words.beds import kinds_of
from epiloop.words.formats import about, bed_days, day, one_decimal, whole
from epiloop.words.terms import COST_IS, price_of_a_death
from plant.streams import Streams
from scenarios.study import Study

STYLES = {
    PLAYER: (BLUE, "heavy"),
    CONTROLLER: (INK, "dashed"),
    RULE: (GREY, "plain"),
    HISTORY: (GREEN, "mixed"),
}
SIZE = (480, 210)
COLUMNS = {
    "Deaths": ("deaths", whole),
    "Patient-days without a bed": ("overflow_bed_days", bed_days),
    "Cost of measures": ("cost_of_measures", one_decimal),
    "Cost of deaths": ("cost_of_deaths", one_decimal),
    "Total cost": ("cost", one_decimal),
}
SAME_COST = 0.005  # A smaller share of the cost is no difference.


def debrief_page(game: Game) -> dict[str, Any]:
    debrief = game.debrief
    assert debrief is not None
    scenario, costliest = game.run.study.scenario, max(debrief.turns, key=lambda turn: turn.cost)
    return {
        "title": scenario.title,
        "verdict": _verdict(*debrief.courses[:2]),
        "columns": list(COLUMNS),
        "courses": {
            one.name: [style(one.scores[name] or 0) for name, style in COLUMNS.values()]
            for one in debrief.courses
        },
        "cost_is": f"{COST_IS} {price_of_a_death(scenario.costs)}.",
        "is_replay": scenario.world.replay,
        "turns": [(day(turn.date), turn) for turn in debrief.turns],
        "costliest": costliest if costliest.cost >= 0.05 else None,
        "charts": _charts(game, debrief),
        "events": [
            (day(date), words) for date, words in revealed(game.run.study, game.run.rehearsal.situation)
        ],
        "ages": totals_by_age(game.run.study, game.run.steps),
        "effects": _effects(game.run.study),
    }


def _verdict(yours: Course, rival: Course) -> str:
    (cost, deaths), (its_cost, its_deaths) = (
        (one.scores["cost"] or 0, one.scores["deaths"] or 0) for one in (yours, rival)
    )
    more = cost / its_cost - 1 if its_cost else 0
    if abs(more) < SAME_COST:
        return "Your course cost as much as the controller's."
    dead = f"about {about(abs(deaths - its_deaths))} {'more' if deaths > its_deaths else 'fewer'} deaths"
    gap = f"{abs(more):.0%} {'more' if more > 0 else 'less'}"
    return f"Your course cost {gap} than the controller's, with {dead}."


def _effects(study: Study) -> list[str]:
    """Those of the measures, as this world drew them."""
    plant = study.phases[0].plant
    if plant.effects is None:
        return []
    true = plant.effects.true(Streams(study.scenario.seed, len(study.regions), plant.world.noise))
    return [f"{name} {true[name]:.0%} ({told:.0%})" for name, (told, _) in plant.effects.stated.items()]


def _charts(game: Game, debrief: Debrief) -> list[Chart]:
    study, found = game.run.study, []
    start = study.scenario.start
    for index, kind in enumerate(kinds_of(study.phases[0].controller)):
        lines = [Series(one.name, one.patients[index], *STYLES[one.name]) for one in debrief.courses]
        beds = debrief.courses[0].beds[index]
        found.append(Chart(f"People who truly needed {kind.a_bed}", drawing(start, lines, SIZE, beds=beds)))
    lines = [Series(one.name, 100 * np.array(one.income_lost), *STYLES[one.name]) for one in debrief.courses]
    found.append(Chart("Income lost to measures, in %", drawing(start, lines, SIZE)))
    low, median, high = np.transpose(debrief.estimated)
    lines = [
        Series("The truth", debrief.infectious, INK, "heavy"),
        Series("Estimated", median, BLUE, "dashed"),
    ]
    return [*found, Chart("Infectious people in your game", drawing(start, lines, SIZE, (low, high)))]
