"""What a reader must know of a study before trusting its results. `check`, `advise` and `run` all say it."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from epiloop.words.epidemic import assumed_deaths
from epiloop.words.formats import about, counted, day
from mpc.estimation.belief import ASSUMED_SD, Z_90
from plant.errors import quoted
from plant.exchange import EARLIER_FATALITY
from plant.signals import DEATHS, SIGNALS
from scenarios.study import Study
from scenarios.tables import Repair, repair
from scenarios.tables.history.arrays import runs
from scenarios.tables.repairs.notes import OF_WHOLE_SERIES

CLEARLY_ABOVE = 1.02  # A smaller excess over r0 is within rounding on the screen.
LONGEST_GAP_DAYS = 14  # A replay bridges a shorter one well enough.
# The first morning rests on about this many days of reports.
RECENT_DAYS = 28
# The notes on reading that change a number or cast doubt on one, unlike those that the options asked for.
_NOTES_THAT_MATTER = ("assumed", "counted", "doubtful", "gap", "incomplete", "rescaled", "revised", "total")
# The series that an estimate reads come before the others of the same day.
_ESTIMATED_FROM = tuple(signal.column for signal in SIGNALS)


def cautions(study: Study) -> list[str]:
    """Whole sentences."""
    found = (_beyond_r0, _stacked_variants, _not_replayed, _in_force_assumed, other_weeks)
    return [sentence for caution in found for sentence in caution(study)]


def other_weeks(study: Study) -> Iterator[str]:
    own = study.tables.history and study.tables.history.last_report()
    for other in study.others:
        theirs = other.tables.history and other.tables.history.last_report()
        if own and theirs and own != theirs:
            yield (
                f"The weeks differ: the reports of “{other.scenario.title}” "
                f"end on {day(theirs)}, and those of "
                f"“{study.scenario.title}” on {day(own)}. The days between are forecast."
            )


def _beyond_r0(study: Study) -> Iterator[str]:
    implied, r0 = study.beginning.calibration.start.r, study.scenario.disease.r0
    if (
        study.tables.history
        and study.scenario.control.cut_today is None
        and not study.scenario.world.replay
        and study.phases[0].controller.catalogue is None
        and (above := implied > CLEARLY_ABOVE * r0).any()
    ):
        where = quoted(np.array(study.regions.names)[above].tolist())
        yield (
            f"The reports imply an r of up to {implied.max():.2f} in {where}, above disease.r0 = {r0:g}. "
            f"There r is taken to be {r0:g}, which leaves no room to ease, and the rest is put down to "
            "higher transmission. If measures are in force, name them in a [catalogue], or raise disease.r0."
        )


def _in_force_assumed(study: Study) -> Iterator[str]:
    scenario, table, in_force = study.scenario, study.tables.measures, study.phases[0].controller.in_force
    if (
        in_force
        and scenario.catalogue.in_force is None
        and not (scenario.world.replay or (table and table.packages))
    ):
        taken = "the package that would explain its growth" if any(in_force) else "no measures"
        yield f"Each region is taken to start with {taken}. Say what is in force in catalogue.in_force."


def _stacked_variants(study: Study) -> Iterator[str]:
    scenario = study.scenario
    for first, second in combinations(
        sorted((*scenario.variants, *scenario.world.variants), key=lambda one: one.date), 2
    ):
        if (second.date - first.date).days < (first.takeover_days + second.takeover_days) / 2:
            what = (
                "are alike, so one may be listed twice" if first == second else "take over at the same time"
            )
            yield (
                f"The variants of {first.date} and {second.date} {what}. Variants multiply: together they "
                f"spread {first.transmission * second.transmission:.3g} times as fast. "
                "If they are rivals, keep only the one that wins."
            )


def _not_replayed(study: Study) -> Iterator[str]:
    if (whole := study.tables.whole_history) is None:
        return
    history, first, days = repair(whole)[0], (study.scenario.start - whole.first).days, study.scenario.days
    gaps: dict[tuple[int, int, str], list[str]] = {}
    for signal in SIGNALS:
        blank = np.isnan(history[signal.column][first:][:days])
        names: dict[tuple[int, int], list[str]] = {}
        for name, column in zip(history.regions, blank.T & ~blank.all(), strict=True):
            for start, stop in runs(column):
                if stop - start >= min(LONGEST_GAP_DAYS, days):
                    names.setdefault((start, stop), []).append(name)
        for (start, stop), those in names.items():
            gaps.setdefault((start, stop, quoted(those)), []).append(signal.words)
    for (start, stop, where), words in gaps.items():
        yield (
            f"There is nothing to replay of the {' or '.join(words)} in {where} from "
            f"{history.day(first + start)} to {history.day(first + stop - 1)}: the history has no reports. "
            "They are assumed, and the fit to the real census covers only what was reported."
        )


def repairs_that_matter(study: Study) -> list[str]:
    """A sentence for each repair that can change the first morning, those to the newest rows first.

    A fault of a whole series comes before them all. What was assumed in reading a file concerns all its
    rows, and comes after the repairs of the last week.
    """
    start, repairs = study.scenario.start, history_repairs(study)

    def age(one: Repair) -> timedelta:
        return start - one.last_day if one.last_day else timedelta(weeks=1)

    recent = [one for one in repairs if one.large or age(one).days < RECENT_DAYS]
    notes = [
        replace(note, place=Path(note.place).name)
        for note in study.tables.notes
        if note.kind in _NOTES_THAT_MATTER
    ]
    listed = sorted(
        [*notes, *recent],
        key=lambda one: (
            one.kind not in OF_WHOLE_SERIES,
            age(one),
            not one.place.startswith(_ESTIMATED_FROM),
        ),
    )
    sentences = [f"{one}." for one in listed]
    if earlier := len(repairs) - len(recent):
        sentences.append(f"`epiloop check` also lists {counted(earlier, 'small repair')} to earlier days.")
    return sentences


def history_repairs(study: Study) -> tuple[Repair, ...]:
    return repair(study.tables.history)[1] if study.tables.history else ()


def with_assumed_deaths(study: Study, figures: dict[str, Any]) -> dict[str, Any]:
    """The `figures` of a run. If its real history has no deaths, its own rest on an assumption, and they
    say so. Where its deaths follow the hospitals, they get the interval of that rule."""
    scenario, history = study.scenario, study.tables.whole_history or study.tables.history
    if history is None or study.plant is not None or not np.isnan(history[DEATHS.column]).all():
        return figures
    disease, source = scenario.disease, study.calibration.belief.source_of(DEATHS)
    caution = assumed_deaths(disease, source)
    if scenario.format < 3 and disease.fatality is None:
        caution = assumed_deaths(disease.model_copy(update={"fatality": EARLIER_FATALITY}), None)
        source = None
        caution += (
            " That share can be ten times too high. With format = 3, deaths follow the hospitals instead."
        )
    added: dict[str, Any] = {"deaths_assumed": True}
    if source is not None:
        low, high = figures["deaths"] * np.exp(np.array([-Z_90, Z_90]) * ASSUMED_SD)
        added |= {"deaths_low": low, "deaths_high": high}
        caution += f" The 90% interval of this run's deaths is {about(low)} to {about(high)}."
    return figures | added | {"cautions": [*figures["cautions"], caution]}
