"""The page of a turn: the reports, and what each option would bring. None of it knows the truth."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from epiloop.advice.consequences import DAYS, in_all, outlook_by_age
from epiloop.exercise.game import Game, are_alike
from epiloop.exercise.known import Fact, reported, reported_counts, reported_patients, spent
from epiloop.exercise.news import news
from epiloop.exercise.proposal import Option, proposed
from epiloop.forecasts.outlook import NEARLY_EVERYONE
from epiloop.report.colours import BLUE, GREY, INK
from epiloop.report.line_chart import Drawing, Series, drawing
from epiloop.web.draft import AMOUNTS, Draft, Order
from epiloop.web.shelf import origin_of
from epiloop.words.beds import kinds_of, leading_signal, words_for
from epiloop.words.formats import about, capitalised, counted, day
from epiloop.words.measures import changes_in_words
from epiloop.words.pathogen import known_so_far
from epiloop.words.terms import price_of_a_death
from mpc.prediction.forecast import Forecast
from mpc.situation import Situation
from plant.arrays import Array, Mask
from plant.exchange import Decision
from plant.signals import WEEK
from scenarios.checks import check_places

IN_THEIR_ORDER = 40  # Of more regions than this, the fullest come first.
SILENT_DAYS = 8  # A weekly census is never this old.
YOURS, NO_CHANGE, CONTROLLER = "Your choice", "No change", "Controller"
STYLES = {YOURS: (BLUE, "heavy"), NO_CHANGE: (GREY, "plain"), CONTROLLER: (INK, "dashed")}
BEDS_SIZE, COUNTS_SIZE = (480, 170), (480, 130)


class Switch(NamedTuple):
    name: str
    about: str
    pressed: str
    """As `aria-pressed` has it: true, false or mixed."""
    change: str
    order: Order


class Tile(NamedTuple):
    name: str
    now: float
    ahead: float
    """The highest use after this week."""
    state: str
    """Empty, `tight` above the limit, or `full` above the beds."""
    is_chosen: bool
    is_silent: bool


def turn_page(game: Game, draft: Draft) -> dict[str, Any]:
    """Raises `InputError` if the draft cannot be ordered."""
    run, rehearsal = game.run, game.run.rehearsal
    situation, setup, regions = rehearsal.situation, rehearsal.situation.setup, run.study.regions
    assert setup.catalogue is not None
    check_places("place", places := [draft.place] * bool(draft.place), regions)
    where, chosen, kept = regions.select(places), draft.decision(game), Draft().decision(game)
    decisions = {YOURS: chosen} | ({} if are_alike(chosen, kept) else {NO_CHANGE: kept})
    if draft.shows and not are_alike(chosen, rehearsal.proposal):
        decisions[CONTROLLER] = rehearsal.proposal
    options = {name: Option.of(situation, one) for name, one in decisions.items()}
    window, heard = setup.control.window_days, news(run.study, run.steps, situation)
    last_turn = situation.date - dt.timedelta(window) if situation.day else dt.date.min
    known = [
        Fact(one.label, one.median, one.interval + "; still a guess" * one.is_guess)
        for one in known_so_far(situation)
    ]
    return {
        "title": run.study.scenario.title,
        "origin": origin_of(game.path),
        "goal": None if situation.day else _goal(situation),
        "draft": replace(draft, day=situation.day),
        "number": situation.day // window + 1,
        "turns": -(-setup.days // window),
        "today": day(situation.date),
        "days": counted(situation.window_days, "day"),
        "weeks": DAYS // WEEK,
        "news": [(day(one.date), one.words, one.date >= last_turn) for one in heard],
        "facts": {
            draft.place or "All regions": list(reported(situation, where)),
            "The game so far": list(spent(run.study, run.steps)),
            **({"The pathogen, as far as it is known": known} if known else {}),
        },
        "groups": list(dict.fromkeys(filter(None, regions.groups))),
        "tiles": _tiles(options[YOURS], where if draft.place else ~where),
        "beds": words_for(kinds_of(setup)).word,
        "limit": setup.icu.limit,
        "switches": list(_switches(situation, chosen, where, draft.place)),
        "changes": [
            *changes_in_words(setup.catalogue, situation.in_force, chosen.measures),
            *_moves(draft.amounts(game), chosen, situation),
        ],
        "asked": {key: draft.amounts(game).get((key, draft.place), "") for key in AMOUNTS},
        "tests": round(chosen.mean_tests[where].sum()),
        "most_tests": int(setup.daily_tests[situation.day]),
        "loans": _borrowed(chosen, where) if setup.has_icu_beds else None,
        "proposal": proposed(situation, rehearsal.proposal, kept) if draft.shows else None,
        "options": {name: one.figures(where) for name, one in options.items()},
        "surprise": "" if draft.place else options.get(NO_CHANGE, options[YOURS]).surprise(),
        "ages": _ages(options[YOURS], where),
        "charts": charts(options, where, reported_counts(run.study, situation, run.steps)),
    }


def _goal(situation: Situation) -> str:
    setup = situation.setup
    return (
        f"Keep each region's {words_for(kinds_of(setup)).word} beds under {setup.icu.limit:.0%} full, at the "
        f"least cost of measures and deaths. {price_of_a_death(setup.costs)}."
    )


def _switches(situation: Situation, chosen: Decision, where: Mask, place: str) -> Iterator[Switch]:
    catalogue = situation.setup.catalogue
    assert catalogue is not None
    for one in catalogue.measures:
        now, then = (
            np.array([one.name in {*names, *catalogue.replaced_by(names)} for names in each])[where]
            for each in (situation.in_force, chosen.measures)
        )
        pressed = "true" if then.all() else "mixed" if then.any() else "false"
        change = (
            "" if (now == then).all() else "new" if then.all() else "lifted" if not then.any() else "changed"
        )
        if pressed == "mixed":
            change = f"in {then.sum()} of {then.size}"
        about_it = f"cuts spread {one.effect:.0%}, costs {one.cost:.1%} of income"
        yield Switch(
            one.name, about_it, pressed, change, Order("lift" if then.all() else "add", one.name, place)
        )


def _moves(amounts: Mapping[tuple[str, str], str], chosen: Decision, situation: Situation) -> Iterator[str]:
    """As they can be carried out, and why if that is less than was asked."""
    for (key, place), asked in amounts.items():
        where, name = situation.setup.regions.select([place] * bool(place)), place or "all regions"
        given = round(chosen.mean_tests[where].sum()) if key == "tests" else _borrowed(chosen, where)
        what = f"send {given:,} tests a day" if key == "tests" else f"lend {counted(given, 'ICU bed')}"
        lent = f"the others lend only free beds, and at most {situation.setup.sharing.share:.0%} of theirs"
        why = f" (not {float(asked):,.0f}: {'no more can be had there' if key == 'tests' else lent})"
        yield f"{what} to {name}{why * (given < float(asked) - 1)}"


def _borrowed(chosen: Decision, where: Mask) -> int:
    return 0 if chosen.borrowed_beds is None else round(chosen.borrowed_beds[where].sum())


def _ages(option: Option, where: Mask) -> dict[str, list[str]]:
    if (table := outlook_by_age(option)) is None:
        return {}
    bands = in_all(table[np.repeat(where, len(table) // len(where))])
    return {
        str(age): [f"{one.vaccinated / one.population:.0%}", about(one.daily_doses), about(one.deaths)]
        for age, one in bands.iterrows()
    }


def _tiles(option: Option, chosen: Mask) -> list[Tile]:
    situation, ahead = option.situation, option.peak
    peak = np.maximum(ahead, situation.occupancy)
    latest = [reported_patients(situation, kind)[-SILENT_DAYS:] for kind in option.patients]
    silent = np.isnan(np.vstack(latest)).all(axis=0) & (situation.day > 0)
    states = np.select([peak > 1, peak > situation.setup.icu.limit], ["full", "tight"], "")
    tiles = list(map(Tile, situation.regions, situation.occupancy, ahead, states, chosen, silent))
    return tiles if len(tiles) <= IN_THEIR_ORDER else sorted(tiles, key=lambda tile: -tile.now)


class Chart(NamedTuple):
    title: str
    drawing: Drawing


def charts(options: Mapping[str, Option], where: Mask, counts: Array) -> list[Chart]:
    """`counts` are the leading signal's reports as they came, (days, regions), up to yesterday."""
    situation, found = options[YOURS].situation, []

    def chart(
        title: str,
        size: tuple[int, int],
        ahead: Sequence[Forecast],
        past: Array,
        today: float,
        days: float = 1,
    ) -> Chart:
        totals = [one.total(where) / days for one in ahead]
        lines = [Series(name, total[1], *STYLES[name]) for name, total in zip(options, totals, strict=True)]
        low, _, high = totals[0]
        past, people = past[-DAYS:, where], situation.population[where]
        is_whole = ~np.isnan(past) @ people >= NEARLY_EVERYONE * people.sum()
        dots = np.append(np.where(is_whole, np.nansum(past, axis=1), np.nan), today)
        beds = np.nansum(ahead[0].beds[:, where], axis=1)
        return Chart(title, drawing(situation.date, lines, size, (low, high), dots, beds))

    for kind in kinds_of(situation.setup):
        ahead = [one.patients[kind] for one in options.values()]
        today = np.nan if situation.day else kind.load(situation)[0] @ where
        found.append(
            chart(f"{kind.title} patients", BEDS_SIZE, ahead, reported_patients(situation, kind), today)
        )
    if not (signal := leading_signal(situation.setup.reports)).is_census:
        ahead = [one.prediction.forecast(signal) for one in options.values()]
        is_daily = situation.setup.reports.get(signal, 1) == 1
        title = f"{capitalised(signal.words)} a {'day' if is_daily else 'week'}"
        found.append(chart(title, COUNTS_SIZE, ahead, counts, np.nan, WEEK if is_daily else 1))
    return found
