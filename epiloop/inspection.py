"""What a study has read, what was repaired, and the first morning that follows from it."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from epiloop.advice.sentences import report_name, stale_days, watched
from epiloop.runs.cautions import cautions, history_repairs
from epiloop.runs.folder import Destination, Folder
from epiloop.words.beds import ICU, WARDS, kinds_of
from epiloop.words.formats import counted, listed
from mpc.controller import Controller
from plant.conditions import Variant
from plant.errors import quoted
from plant.signals import WEEK
from scenarios.study import Study
from scenarios.tables import History, Repair, repair


def describe(study: Study) -> Iterator[str]:
    """The lines that `epiloop check` prints."""
    repairs = history_repairs(study)
    yield f"{study.scenario.title}: {counted(study.scenario.days, 'day')} from {study.scenario.start}"
    yield from _section("Read", list(_what_was_read(study)))
    yield from _section("Dropped, summed or assumed in reading", list(map(str, study.tables.notes)))
    yield from _section(f"Repairs to the history{_tally(repairs)}", list(map(str, repairs)))
    yield from _section(
        f"Inferred for the morning of {study.scenario.start}", _aligned(_first_morning(study))
    )
    yield from _section("Variants and vaccination", list(_coming(study)))
    yield from _section("Beware", [*cautions(study), *_cautions(study)])


def save(study: Study, destination: Destination) -> None:
    """Write the inputs in their clean form, with repairs.csv and first_morning.csv."""
    changes = [(one.kind, one.place, one.action) for one in (*study.tables.notes, *history_repairs(study))]
    with Folder.create(destination, study, ("repairs.csv", "first_morning.csv")) as folder:
        folder.write_inputs(study)
        folder.write_table("repairs.csv", pd.DataFrame(changes, columns=["kind", "place", "action"]))
        folder.write_table("first_morning.csv", _first_morning(study).reset_index())


def _first_morning(study: Study) -> pd.DataFrame:
    """With the patients and beds of those kinds that the study has."""
    setup, table = study.phases[0].controller, study.first_morning()
    if setup.has_wards:
        table[WARDS.patients], table[WARDS.beds] = WARDS.load(Controller(setup).situation())
    return table if setup.has_icu_beds else table.drop(columns=[ICU.patients, ICU.beds])


def _section(title: str, lines: list[str]) -> list[str]:
    return ["", title, *(f"  {line}" for line in lines)] if lines else []


def _what_was_read(study: Study) -> Iterator[str]:
    tables, regions = study.tables, study.regions
    groups = sorted(set(regions.groups) - {""})
    kinds = kinds_of(study.phases[0].controller)
    beds = [f"{tables.regions[kind.beds].sum():,.0f} {kind.word} beds" for kind in kinds] or ["no beds"]
    sizes = listed([f"{regions.population.sum():,.0f} people", *beds]) + " open to this disease" * (
        WARDS in kinds
    )
    yield f"regions: {len(regions):,}, with {sizes}" + (f", in the groups {quoted(groups)}" if groups else "")
    if regions.commuting.any():
        people = regions.population @ regions.commuting.sum(axis=1)
        links = counted(int(np.count_nonzero(regions.commuting)), "link")
        source = "" if tables.commuters is not None else ", spread from commuting_share by size and distance"
        yield f"commuting: {people:,.0f} people on {links}{source}"
    else:
        yield "commuting: none, so each region stands alone"
    if tables.history:
        yield from _coverage(tables.history)
    else:
        yield "history: none, so the state comes from the snapshot in the regions table"
    if tables.geojson:
        yield f"map: {counted(len(tables.geojson['features']), 'outline')}"


def _coming(study: Study) -> Iterator[str]:
    scenario = study.scenario
    variants = (*scenario.variants, *scenario.world.variants)

    def taking_over(variant: Variant) -> str:
        combined = math.prod(one.transmission for one in variants if one.date <= variant.date)
        return (
            f"makes up half of the infections, and spreads {combined:.3g} times as fast as the first strain"
        )

    events = [
        *((one.date, f"a variant {taking_over(one)}") for one in scenario.variants),
        *(
            (one.date, f"a variant hidden from the controller {taking_over(one)}")
            for one in scenario.world.variants
        ),
        *((one.date, f"vaccination of {one.daily_share:.2%} a day") for one in scenario.vaccination.rollout),
    ]
    for date, what in sorted(events):
        day = (date - scenario.start).days
        yield f"{date} (day {day}): {what}" + ", after the study's end" * (day >= scenario.days)


def _coverage(history: History) -> Iterator[str]:
    yield f"history: {history.first} to {history.last}, {counted(history.days, 'day')}"
    for column, values in history.columns().items():
        if (days := np.flatnonzero(~np.isnan(values).all(axis=1))).size:
            weekly = history.rhythm(column) >= WEEK
            blanks = int(np.isnan(values[days] if weekly else values[days[0] :]).sum())
            unit = "region-week" if weekly else "region-day"
            gaps = "weekly, " * weekly + (f"{counted(blanks, unit)} not reported" if blanks else "no gaps")
            yield f"  {column}: {history.day(days[0])} to {history.day(days[-1])}, {gaps}"


def _tally(repairs: tuple[Repair, ...]) -> str:
    kinds = Counter(one.kind for one in repairs)
    return f" ({', '.join(f'{kind}: {count}' for kind, count in kinds.most_common())})"


def _aligned(table: pd.DataFrame) -> list[str]:
    """The name comes last, where its width on screen cannot push the numbers out of line."""
    formats = {"immune": "{:.1%}", "r": "{:.2f}", "effective_r": "{:.2f}"}
    cells = [[name, *map(formats.get(name, "{:,.0f}").format, table[name])] for name in table.columns]
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in cells]
    return ["  ".join(row) for row in zip(*padded, ["region", *table.index], strict=True)]


def _cautions(study: Study) -> Iterator[str]:
    state, limit, setup = _first_morning(study), study.scenario.icu.limit, study.phases[0].controller
    history, found = study.tables.history and repair(study.tables.history)[0], {}
    leading, ever = watched(setup)[0], {}
    for signal in watched(setup) if history else ():
        assert history is not None
        blank, days = np.isnan(history[signal.column]), stale_days(setup, signal)
        ever[signal] = ~blank.all(axis=0)
        found[f"no {report_name(signal)} in the last {days} days"] = blank[-days:].all(axis=0) & ever[signal]
    for kind in kinds_of(setup):
        in_snapshot = study.tables.regions.reindex(columns=[kind.census.column]).notna().to_numpy()[:, 0]
        found[f"no {report_name(kind.census)}, so patients are assumed from {leading.words}"] = ~(
            in_snapshot | ever.get(kind.census, False)
        )
        found[f"already above the limit of {limit:.0%} of the {kind.word} beds"] = (
            state[kind.patients] > limit * state[kind.beds]
        )
    for caution, where in found.items():
        if where.any():
            yield f"{caution}: {quoted(state.index[where])}"
