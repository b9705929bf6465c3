"""The section of a run on its named measures."""

from epiloop.report.pages.course import Course
from epiloop.report.parts import Section
from epiloop.words.columns import numbers, words
from epiloop.words.document import Table
from epiloop.words.formats import day, percent, whole_percent
from epiloop.words.measures import in_full
from plant.exchange import SEPARATOR
from scenarios.catalogue import catalogue_of

MOST_ROWS = 500  # Hundreds of regions, each with a package of its own, would make thousands.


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
