"""The dialogue: at each decision, a briefing and then orders until one is accepted."""

import sys
from contextlib import suppress
from dataclasses import asdict
from typing import Any, Literal

from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from epiloop.exercise.known import spent
from epiloop.loop import Rehearsal
from epiloop.runs.run import Run
from epiloop.scores import score
from epiloop.terminal.console import ALARM, FAINT, printable
from epiloop.terminal.document import show
from epiloop.terminal.interactive.briefing import briefing
from epiloop.terminal.interactive.orders import (
    EXAMPLES,
    MEASURE_EXAMPLES,
    parse_measures,
    parse_override,
    parse_places,
)
from mpc.catalogue import Catalogue
from mpc.planning.overrides import Override
from mpc.situation import Situation
from plant.arrays import Mask
from plant.errors import InputError
from plant.exchange import Decision

LINES_BESIDE_REGIONS = 21
HELP = """\
Enter              accept what is on the screen
r 1.2 PLACES       set r
level NAME PLACES  set a level, where the scenario names some
add NAME PLACES    add a measure, where the scenario has a catalogue
lift NAME PLACES   lift one; several may stand between commas
measures           list them; "measures masks, curfew PLACES" orders only those
tests 5000 PLACES  set their tests a day, together
beds 40 PLACES     lend them ICU beds from the other regions
undo               take back the last of these
show PLACES        list these regions; "show all" lists every one
auto               accept, and leave the remaining decisions to the controller
stop               stop here; --resume goes on later

PLACES are regions or groups, between commas, or nothing for all. Any unique
part of a name will do. Each change is previewed before you accept it."""

Verdict = Literal["accept", "auto", "stop"]


def take_the_controls(run: Run, console: Console) -> None:
    """Ask for each decision until the study ends or the person stops."""
    with suppress(ImportError):  # Windows has no readline, and edits lines without it.
        import readline  # noqa: F401  Importing it gives `input` a history.

    while run.replaying:
        run.advance()
    while not run.rehearsal.done:
        verdict, overrides = _deliberate(run, console)
        if verdict == "stop":
            return
        run.advance(overrides)
        if verdict == "auto":
            with console.status("The controller decides the rest", spinner="line"):
                run.complete()


def controller_alone(run: Run) -> dict[str, Any]:
    """The scores of the same days in the same world, with no override."""
    study = run.study.with_settings({"overrides": []})
    first_override = min((override.date for override in run.study.scenario.overrides), default=None)
    rehearsal, steps = Rehearsal(study), []
    while rehearsal.day < len(run.steps):
        lived = run.steps[rehearsal.day]
        steps += rehearsal.advance(
            lived.decision if first_override is None or lived.date < first_override else None
        )
    return asdict(score(study, steps))


def _deliberate(run: Run, console: Console) -> tuple[Verdict, list[Override]]:
    rehearsal, situation, so_far = run.rehearsal, run.rehearsal.situation, list(spent(run.study, run.steps))
    with console.status("Solving", spinner="line"):
        proposal = rehearsal.proposal
    overrides: list[Override] = []
    setting = "level NAME [place]" if situation.setup.control.levels else "r 1.2 [place]"
    setting = (
        "add/lift NAME [place] | measures" if situation.setup.catalogue else f"{setting} | tests 5000 [place]"
    )

    def brief(only: Mask | None = None) -> None:
        decisions = {"Proposal": proposal} | ({"Yours": rehearsal.amend(overrides)} if overrides else {})
        where = console.height - LINES_BESIDE_REGIONS if only is None else only
        show(console, briefing(situation, decisions, so_far, where), {}, None)
        hint = f"Enter accepts | {setting} | undo | stop | help"
        console.print(Text(hint, FAINT))

    brief()
    while True:
        command, _, words = _ask(console).partition(" ")
        try:
            match command.lower():
                case "" | "accept":
                    return "accept", overrides
                case "auto":
                    return "auto", overrides
                case "stop" | "quit" | "q":
                    return "stop", []
                case "measures" if not words and (catalogue := situation.setup.catalogue):
                    console.print(_listed(catalogue, situation, rehearsal.amend(overrides)))
                case key if key in EXAMPLES or key in MEASURE_EXAMPLES:
                    parse = parse_override if key in EXAMPLES else parse_measures
                    override = parse(key, words.strip(), situation)
                    rehearsal.amend([override])  # Refuses it before it is kept.
                    overrides.append(override)
                    brief()
                case "undo":
                    del overrides[-1:]
                    brief()
                case "show" | "preview":
                    regions = situation.setup.regions
                    brief(regions.select(parse_places(words, regions)) if words else None)
                case "help" | "?":
                    console.print(HELP)
                case _:
                    raise InputError(f'"{command}"', "there is no such command", 'Type "help" for the list.')
        except InputError as error:
            console.print(printable(str(error)), style=ALARM)


def _listed(catalogue: Catalogue, situation: Situation, decision: Decision) -> Table:
    """Each measure, with the share of the people who are under it now, and would be under `decision`."""
    figures = (
        Column(header, justify="right") for header in ("cuts", "range", "of income", "people now", "next")
    )
    table, weights = Table("Measure", *figures, box=None), situation.setup.regions.weights
    for one in catalogue.measures:
        under = (
            weights @ [one.name in names for names in each]
            for each in (situation.in_force, decision.measures)
        )
        low, high = one.effect_range
        cells = (
            f"{one.effect:.0%}",
            f"{low:.0%} to {high:.0%}",
            f"{one.cost:.1%}",
            *map("{:.0%}".format, under),
        )
        table.add_row(Text(printable(one.name)), *cells)
    return table


def _ask(console: Console) -> str:
    """The end of the input stops, as "stop" does."""
    try:
        line = input("> ")
    except EOFError:
        console.print()
        return "stop"
    if not sys.stdin.isatty():
        console.print(line)  # Nobody typed it, so nothing has echoed it.
    return line.strip()
