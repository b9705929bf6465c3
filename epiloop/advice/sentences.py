"""The aim of the advice in words, and the notes that an analyst needs beside the brief."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from epiloop.advice.consequences import DAYS, Consequences
from epiloop.runs.cautions import cautions
from epiloop.words.beds import ICU, kinds_of, leading_signal
from epiloop.words.epidemic import assumed_deaths
from epiloop.words.formats import counted, day, one_decimal, ranged
from epiloop.words.terms import LEAST_COST, OPTIMISING
from mpc.setup import ControllerSetup
from mpc.situation import Situation
from plant.arrays import Mask
from plant.equations import S
from plant.errors import quoted
from plant.exchange import Decision
from plant.signals import CASES, DEATHS, Signal
from scenarios.study import Study
from scenarios.tables import History

STALE_DAYS = 7  # Even a weekly report should have come in this time.
NO_CHANGE = 0.02  # A smaller change in contacts counts as none, since no measure can be set so finely.
NOTABLE_RT = 0.05  # A smaller difference between two values of Rt needs no explaining.
WORTH_SAYING = 0.005  # A rise in contacts that prints as 1%.


def watched(setup: ControllerSetup) -> tuple[Signal, ...]:
    """The reports that advice shows and warns of: the leading count, and the census of each kind of bed."""
    counts = [signal for signal in setup.reports if not signal.is_census]
    return leading_signal(counts), *(kind.census for kind in kinds_of(setup))


def report_name(signal: Signal) -> str:
    return {CASES: "case count", ICU.census: "ICU census"}.get(signal, f"count of {signal.words}")


def stale_days(setup: ControllerSetup, signal: Signal) -> int:
    """A week's report is published some days after the week ends, so it is not late until the next is due."""
    return STALE_DAYS + setup.reports.get(signal, 1) - 1


def direction(change: float) -> str:
    return "easing" if change > NO_CHANGE else "tightening" if change < -NO_CHANGE else "no change"


def _kept(situation: Situation) -> str:
    setup, cap = situation.setup, situation.setup.control.most_weekly_cases
    places = " and ".join(f"{kind.word}s" for kind in kinds_of(setup))
    cases = "" if cap is None else f" and weekly cases under {cap:g} per 100,000"
    beds = f"under {setup.icu.limit:.0%} of" if setup.icu.limit < 1 else "within"
    return f"keeps the {places} {beds} their beds{cases}"


def aim(situation: Situation) -> str:
    control, kept = situation.setup.control, _kept(situation)
    if control.policy not in OPTIMISING:
        return f'to follow the rule "{control.policy}"'
    if control.aim == LEAST_COST:
        return f"the least cost of measures and deaths that {kept}"
    if control.infection_weight:
        price = f"at {control.infection_weight:g} days each"
        return f"to weigh restriction against infections, {price}, in a way that {kept}"
    fill = ", which lets them fill up to that" if control.most_weekly_cases is None else ""
    return f"the least restriction that {kept}{fill}"


def purpose(situation: Situation) -> str:
    """The same as `aim`, for a reader who knows no policy by name."""
    if situation.setup.control.policy not in OPTIMISING:
        return "The advice follows a set rule, and does not weigh the options."
    if situation.setup.control.aim == LEAST_COST:
        course = f"seeking a course that {_kept(situation)}"
        return f"We weighed lost income against deaths over the coming months, {course}."
    return f"The aim is {aim(situation)}."


def rt(keep: Consequences) -> str:
    """`keep` is of no change in the measures."""
    situation, figures, date = keep.situation, keep.overall, keep.situation.recent_rt.date
    figure = ranged({**figures, "rt": figures["rt_now"]}, "rt", one_decimal)
    now = (
        f"is {figure} today" if date == situation.date else f"was {figure} in the reports around {day(date)}"
    )
    why = f", mostly because {reason}" if (reason := why_rt_differs(keep)) else ""
    return (
        f"Rt, the number of people whom one infected person infects, {now}. With no change, we expect "
        f"{figures['rt_next']:.1f} in the next {counted(situation.setup.control.window_days, 'day')}{why}."
    )


def why_rt_differs(keep: Consequences) -> str | None:
    """The main reason why the Rt expected with no change is not that of the reports; None if they agree."""
    situation, recent, expected = keep.situation, keep.overall["rt_now"], keep.overall["rt_next"]
    if round(recent, 1) == round(expected, 1) or abs(expected - recent) < NOTABLE_RT:
        return None
    if situation.predictor().season:
        return "past winters went so from here"
    setup, weights, is_lower = situation.setup, situation.infectious + 1e-100, expected < recent
    then, later = (situation.recent_rt.date - situation.date).days, setup.control.window_days // 2
    known = setup.conditions.transmission[setup.conditions.rows(situation.day + then, later - then + 1)]
    infections = np.median(keep.prediction.infections[:, 0], axis=0) / situation.population
    parts = {
        "the measures have changed since": situation.belief.change_of_orders(-then),
        "immunity is building": -(later - then) * infections / np.maximum(situation.estimate.shares[S], 0.01),
        "of the season or a variant": np.log(known[-1] / known[0]),
    }
    shares = {
        why: np.average(part, weights=weights) / np.log(max(expected, 0.01) / max(recent, 0.01))
        for why, part in parts.items()
    }
    state = situation.belief.filter
    if state.is_unslowed and is_lower and recent > state.plausible_rt(state.tuning.fastest_lasting_growth):
        rest = "the first growth of reports is partly that of testing"
    elif is_lower == (recent > 1) and not state.is_unslowed:
        rest = f"past {'rises' if is_lower else 'falls'} have faded as people and governments reacted"
    else:
        rest = "the newest reports and past waves point that way"
    shares[rest] = 1 - sum(shares.values())
    return max(shares, key=shares.__getitem__)


def deaths(situation: Situation) -> Iterator[str]:
    if (source := situation.deaths_follow) is not DEATHS:
        yield assumed_deaths(situation.setup.disease, source)


def worth(situation: Situation, table: pd.DataFrame, per_thousand_tests: float) -> Iterator[str]:
    """Nothing is said where a limit cannot be kept: there the figures are the price of a penalty."""
    if table["binding"].isin(["over the limit", "over the ward limit", "over the cap"]).any():
        return
    best = table.loc[table["r_per_bed"].fillna(0).idxmax()]
    if (rise := best["r_per_bed"] / best["r"]) > WORTH_SAYING:
        yield f'One more bed buys most in "{best["region"]}": {rise:.0%} more contacts there for two weeks.'
    if (rise := per_thousand_tests / (situation.setup.regions.weights @ table["r"])) > WORTH_SAYING:
        yield f"A further thousand extra tests a day buy {rise:.0%} more contacts everywhere for two weeks."


def assumed(situation: Situation) -> str:
    disease, conditions = situation.setup.disease, situation.setup.conditions
    per_case = situation.population.sum() / situation.belief.observations[CASES].people_per_share.sum()
    is_revised = (
        abs(np.log(per_case / disease.infections_per_case)) > np.log(2)
        or situation.belief.ascertainment.is_surveyed
    )
    revised = f" (revised to {per_case:.1f} to fit the reports)" * bool(is_revised)
    immunity = "for life" if disease.immunity_days == "lifelong" else f"for {disease.immunity_days:g} days"
    vaccinated = (
        conditions.vaccinated[conditions.rows(0, DAYS + 1)[[0, -1]]] @ situation.setup.regions.weights
    )
    vaccine = f", and {vaccinated[0]:.0%} vaccinated ({vaccinated[1]:.0%} in {DAYS // 7} weeks)" * bool(
        vaccinated[1]
    )
    unseen = (
        f"{disease.infections_per_case:g} infections per case{revised}"
        if CASES in watched(situation.setup)
        else f"{1 / disease.hospital_share:.0f} infections per admission"
    )
    return (
        f"We {'started from' if disease.is_new else 'assumed'} r0 = {disease.r0:g}, {unseen}, "
        f"immunity {immunity}{vaccine}. "
        "The infections behind each report set the number of infections, and so how fast immunity builds."
    )


def silent(history: History, setup: ControllerSetup) -> dict[Signal, Mask]:
    """The regions whose report of each watched signal is overdue. One that is never given is not."""
    return {
        signal: np.isnan(history[signal.column][-stale_days(setup, signal) :]).all(axis=0)
        for signal in watched(setup)
        if not np.isnan(history[signal.column]).all()
    }


def warnings(
    study: Study, history: History | None, situation: Situation, decision: Decision
) -> Iterator[str]:
    """`history` is as repaired."""
    if decision.failed:
        yield f"The solve {decision.status}. The advice is that safe decision, and not an optimum."
    yield from (f"Beware: {caution[0].lower()}{caution[1:]}" for caution in cautions(study))
    if history is None:
        yield "There is no history, so this rests on the snapshot in the regions table."
        return
    for kind in kinds_of(situation.setup):
        if np.isnan(history[kind.census.column]).all():
            yield f"Beware: there is no {report_name(kind.census)}, so the model infers the patients."
    for signal, overdue in silent(history, situation.setup).items():
        if overdue.any():
            where = quoted(np.array(study.regions.names)[overdue].tolist())
            days = stale_days(situation.setup, signal)
            yield f"Beware: there is no {report_name(signal)} in the last {days} days for {where}."
