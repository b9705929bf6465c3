"""The page of a run or a plan, with its sections on age bands and named measures."""

from itertools import cycle

import pandas as pd

from epiloop.report import colours
from epiloop.report.colours import SERIES
from epiloop.report.heat_maps import heat_map, pages
from epiloop.report.maps import map_section
from epiloop.report.pages import run_regions
from epiloop.report.pages.course import Course, course_of
from epiloop.report.pages.overlay import against_parent
from epiloop.report.pages.replay import against_history
from epiloop.report.parts import Block, Chart, Page, Picker, Section
from epiloop.report.plots import LOW_HEIGHT, line, timeline, with_rule
from epiloop.report.series import thinned, thinning_note
from epiloop.report.source import Source
from epiloop.runs.document import run_document
from epiloop.runs.parent import parent_summary
from epiloop.words.document import Table, numbers, words
from epiloop.words.formats import bed_days, counted, day, fine, people, percent, two_decimals, whole_percent
from epiloop.words.measures import in_full
from epiloop.words.terms import RT_TITLE, terms
from plant.exchange import SEPARATOR
from scenarios.catalogue import catalogue_of, lowest_r

MOST_EVENTS = 500  # Outages in hundreds of regions run to thousands.
MOST_MARKED_DATES = 12  # More lines than that would hide the curve.
MOST_ROWS = 500  # Hundreds of regions, each with a package of its own, would make thousands.


def run_page(source: Source) -> Page:
    course, run = course_of(source), source.summary
    parent = parent_summary(source.folder)
    document = run_document(run, source.scenario, {"Its parent": parent} if parent else {})
    sections = [
        against_parent(course),
        against_history(course),
        _overview(course),
        measures_section(course),
        ages_section(course),
        *(run_regions.patients_in_beds(course, kind) for kind in source.kinds),
        _all_regions(course),
        map_section(source, "Point at a region to read it.", course.daily["use"], course.daily["r"]),
        _events(course),
        run_regions.estimates(course),
        run_regions.ratio_fits(course),
    ]
    return Page("Plan" if run["kind"] == "plan" else "Rehearsal", document, terms(source.kinds), sections)


def _overview(course: Course) -> Section:
    total = {name: table.sum(axis=1) for name, table in course.daily.items()}
    people, dates = course.regions["population"], course.dates
    event_dates, figures = course.result.events["date"].drop_duplicates(), {}
    for kind in course.source.kinds:
        capacity = run_regions.capacity_lines(total[kind.beds], total[f"{kind.key}_limit"])
        patients = line("Patients", total[kind.patients], colours.INK)
        figure = timeline([*capacity, patients], dates, height=LOW_HEIGHT)
        for number, date in enumerate(event_dates if len(event_dates) <= MOST_MARKED_DATES else ()):
            figure = with_rule(figure, "x", f"{date:%Y-%m-%d}", "" if number else "Event")
        figures[f"{kind.title} patients"] = figure
    mean_r = line("r", course.daily["r"] @ people / people.sum(), colours.BLUE, shape="hv")
    r = with_rule(
        timeline([mean_r], dates, ".2f", LOW_HEIGHT), "y", course.source.summary["r0"], "No restriction"
    )
    infections = timeline([line("Infections", total["infections"], colours.BLUE)], dates, height=LOW_HEIGHT)
    figures = figures | {"Mean r: the lower, the stricter": r, "New infections a day": infections}
    if "deaths" in total:
        deaths = line("Deaths", total["deaths"], colours.INK)
        figures["Deaths a day"] = timeline([deaths], dates, ",.1f", LOW_HEIGHT)
    if "Rt" in total:
        figures[RT_TITLE] = with_rule(
            timeline(
                [line("Rt", course.totals["Rt"], colours.GREEN)], dates, ".2f", LOW_HEIGHT, rangemode="normal"
            ),
            "y",
            1,
        )
    if "vaccinated" in total and total["vaccinated"].any():
        vaccinated = line("Vaccinated", total["vaccinated"], colours.PINK)
        figures["People vaccinated so far"] = timeline([vaccinated], dates, height=LOW_HEIGHT)
    # Rows of three, and then of two, so that none is left short.
    halves = 2 * (-len(figures) % 3)
    charts = [
        Chart(title, [figure], "third" if number < len(figures) - halves else "half")
        for number, (title, figure) in enumerate(figures.items())
    ]
    lead = "A region can overflow while the total looks safe, since free beds may be elsewhere."
    return Section("Overview", "All regions together", lead, charts)


def _all_regions(course: Course) -> Section:
    scenario, daily, parts = course.source.scenario, course.daily, pages(course.names)
    tests = thinned(daily["tests"] / course.regions["population"] * 1e6).round()
    r_scale = colours.r_scale(min(lowest_r(scenario), daily["r"].min(axis=None)), scenario.disease.r0)

    def chart(title: str, values: pd.DataFrame, scale: colours.Scale, reading: str) -> Chart:
        return Chart(title, [heat_map(values[part], scale, reading) for part in parts.values()], scale=scale)

    use = thinned(daily["use"], "max").round(1)
    use_scale = colours.occupancy_scale(scenario.icu.limit)
    blocks: list[Block] = [
        chart(f"{course.source.beds.title} beds in use", use, use_scale, "%{z:.0f}% of beds"),
        chart("r: the darker, the stricter", thinned(daily["r"]), r_scale, "r = %{z:.2f}"),
    ]
    if tests.any(axis=None):
        scale = colours.amount_scale(tests.to_numpy())
        blocks.append(chart("Tests a day per million people", tests, scale, "%{z:,.0f} per million"))
    lead = "A row for each region, with those most at risk at the top."
    lead += thinning_note(
        daily["r"], f"the highest {course.source.beds.word} use, the mean r and the mean tests"
    )
    picker = Picker("Regions", list(parts)) if len(parts) > 1 else None
    return Section("Every region", "Every region, every day", lead, [*blocks, _totals(course)], picker)


def _totals(course: Course) -> Table:
    regions, daily = course.regions, course.daily
    overflowed = regions["overflow_bed_days"] > 0
    columns = [
        words("Region", course.names),
        numbers("People", regions["population"]),
        numbers("Restriction", course.source.summary["r0"] - daily["r"].mean(), fine),
        numbers("Infections per head", daily["infections"].sum() / regions["population"], two_decimals),
        *([numbers("Deaths", daily["deaths"].sum())] if "deaths" in daily else []),
        numbers(f"Peak {course.source.beds.word} use", regions["peak_use"] / 100, whole_percent, overflowed),
        numbers("Days of overflow", regions["overflow_days"]),
        numbers("Overflow bed-days", regions["overflow_bed_days"], bed_days, overflowed),
        numbers("Tests", daily["tests"].sum()),
    ]
    if sharing := course.source.summary.get("sharing"):
        loans = pd.DataFrame(sharing).set_index("region").loc[course.names]
        columns += [
            numbers(f"Bed-days {key}", loans[f"{key}_bed_days"], bed_days) for key in ("lent", "borrowed")
        ]
    return Table("Over the whole study", columns)


def _events(course: Course) -> Section | None:
    events = course.result.events
    if events.empty:
        return None
    lead = "What the figures alone do not tell. The controller is not warned of what the world does."
    if len(events) > MOST_EVENTS:
        lead += f" These are {MOST_EVENTS} of the {len(events):,} in events.csv."
        # The world's are the ones to drop: a failed solve must never be hidden behind them.
        kept = events.sort_values("kind", key=lambda kind: kind == "world", kind="stable").head(MOST_EVENTS)
        events = kept.sort_index()
    columns = [
        words("Date", map(day, events["date"])),
        words("Kind", events["kind"]),
        words("What happened", events["message"]),
    ]
    return Section("Events", "Events", lead, [Table(counted(len(events), "event"), columns)])


def ages_section(course: Course) -> Section | None:
    if (table := course.result.ages) is None:
        return None
    totals = pd.DataFrame(course.source.summary["ages"])
    columns = [
        words("Age", totals["age"]),
        *(
            numbers(name.capitalize(), totals[name], people)
            for name in ("population", "infections", "deaths", "doses")
        ),
        numbers("Share of the deaths", totals["deaths"] / totals["deaths"].sum(), whole_percent),
    ]
    blocks: list[Block] = [Table("Each age band", columns)]
    for name in (name for name in ("deaths", "doses") if totals[name].any()):
        daily = table.pivot_table(name, "date", "age", "sum")
        lines = [line(age, daily[age], colour) for age, colour in zip(totals["age"], cycle(SERIES))]
        blocks.append(Chart(f"{name.capitalize()} a day, by age", [timeline(lines, daily.index)]))
    lead = "All regions together. ages.csv has each region and day. A dose is a full course."
    return Section("Ages", "Who died, and who was vaccinated", lead, blocks)


def measures_section(course: Course) -> Section | None:
    catalogue, decisions = catalogue_of(course.source.scenario), course.result.decisions
    if catalogue is None:
        return None
    people = course.regions["population"] / course.regions["population"].sum()
    by_day = decisions.pivot(index="date", columns="region", values="measures").reindex(
        course.dates, method="ffill"
    )
    cells = by_day.map(lambda cell: cell.split(SEPARATOR))
    parts = catalogue.measures
    used = [cells.map(lambda names, one=one: one.name in names).mean() @ people for one in parts]
    described = [
        words(
            "Measure",
            [one.name for one in parts],
            ["never ordered" * (one.name in catalogue.never) for one in parts],
        ),
        numbers("In force, of all people's days", used, whole_percent),
        words(
            "Cut in transmission",
            [whole_percent(one.effect) for one in parts],
            [" to ".join(map(whole_percent, one.effect_range)) for one in parts],
        ),
        numbers("Cost, of income", [one.cost for one in parts], percent),
        words("Source", [one.source for one in parts]),
    ]
    packages = decisions.groupby(["date", "measures"])["region"].agg(list).head(MOST_ROWS)
    ordered = [
        words("From", [day(date) for date, _ in packages.index]),
        words(
            "Measures", [in_full(tuple(filter(None, cell.split(SEPARATOR)))) for _, cell in packages.index]
        ),
        words("Regions", ["All" if len(names) == len(people) else ", ".join(names) for names in packages]),
        numbers("People", [people[names].sum() for names in packages], whole_percent),
    ]
    lead = (
        "Effects multiply, and costs add. decisions.csv has the measures of every region at every decision."
    )
    return Section(
        "Measures",
        "Which measures were in force",
        lead,
        [Table("The catalogue", described), Table("Each decision", ordered)],
    )
