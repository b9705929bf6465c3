"""The screen on which a person decides: the facts and options of the exercise, which hold no truth."""

import datetime as dt
from collections.abc import Mapping, Sequence

import numpy as np

from epiloop.advice.consequences import DAYS
from epiloop.exercise.known import Fact, last_two_weeks, reported
from epiloop.exercise.proposal import Option
from epiloop.runs.tables import level_names
from epiloop.words.beds import kinds_of, leading_signal, words_for
from epiloop.words.document import Document, Table, Text, numbers, words
from epiloop.words.formats import counted, day, two_decimals, whole_percent
from epiloop.words.measures import changes_in_words, in_short
from mpc.situation import Situation
from plant.arrays import Indices, Mask
from plant.exchange import Decision
from plant.signals import WEEK

FEWEST_REGIONS = 3


def briefing(
    situation: Situation, decisions: Mapping[str, Decision], spent: Sequence[Fact], where: Mask | int
) -> Document:
    """The last of the `decisions` is the one to accept. It lists the regions `where`, or so many of the
    fullest."""
    setup, everywhere = situation.setup, np.ones(len(situation.regions), bool)
    options = {name: Option.of(situation, one) for name, one in decisions.items()}
    *_, chosen = options.values()
    facts = [
        f"{label}: {value}{note and f' ({note})'}."
        for label, value, note in (*reported(situation, everywhere), *spent)
    ]
    order = np.argsort(-np.maximum(situation.occupancy, chosen.peak), kind="stable")
    shown = order[: max(where, FEWEST_REGIONS)] if isinstance(where, int) else order[where[order]]
    said = [f'{len(order) - len(shown)} more regions: "show all" lists them.'] * (len(shown) < len(order))
    for name, option in options.items():
        (rt, value), *others = option.figures(everywhere).items()
        ahead = "; ".join([f"{rt} {value}", *(f"{label.lower()} {one}" for label, one in others)])
        said.append(f"{name}: {_orders(situation, option.decision)}. If held {DAYS // WEEK} weeks: {ahead}.")
    window, end = setup.control.window_days, situation.date + dt.timedelta(situation.window_days - 1)
    return Document(
        f"Decision {situation.day // window + 1} of {-(-setup.days // window)}",
        f"{day(situation.date)} to {day(end)}; {chosen.decision.status}",
        [Text(facts), _regions(chosen, shown), Text(said, is_list=True)],
    )


def _orders(situation: Situation, decision: Decision) -> str:
    setup, tests = situation.setup, f"{counted(round(decision.mean_tests.sum()), 'test')} a day"
    if setup.catalogue is None:
        return f"a mean r of {decision.r @ setup.regions.weights:.2f}; {tests}"
    changes = changes_in_words(setup.catalogue, situation.in_force, decision.measures)
    return "; ".join([*(changes or ["no change in the measures"]), tests])


def _regions(option: Option, shown: Indices) -> Table:
    situation, decision, setup = option.situation, option.decision, option.situation.setup
    signal, beds = leading_signal(setup.reports), words_for(kinds_of(setup))
    now, ahead = situation.occupancy[shown], option.peak[shown]
    columns = [
        words("Region", (situation.regions[one] for one in shown)),
        numbers(f"7-day {signal.words.split()[-1]}", last_two_weeks(situation, signal)[0][shown]),
        numbers("Rt", situation.recent_rt.median[shown], two_decimals),
        numbers(f"{beds.title} use", now, whole_percent, (now > 1).tolist()),
        numbers("Later peak", ahead, whole_percent, (ahead > 1).tolist()),
        numbers("Tests a day", decision.mean_tests[shown]),
        numbers("Last r", situation.previous_r[shown], two_decimals),
        numbers("r", decision.r[shown], two_decimals),
    ]
    if setup.catalogue:
        packages = (in_short(setup.catalogue, decision.measures[one]) for one in shown)
        columns[-2:] = [words("Measures", packages)]
    elif setup.control.levels:
        columns[-2:] = [columns[-1], words("Level", level_names(setup.control.levels, decision.r[shown]))]
    return Table("", columns)
