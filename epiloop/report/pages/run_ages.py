"""The section of a run on its age bands."""

from itertools import cycle

import pandas as pd

from epiloop.report.colours import SERIES
from epiloop.report.pages.course import Course
from epiloop.report.parts import Block, Chart, Section
from epiloop.report.plots import line, timeline
from epiloop.words.columns import numbers, words
from epiloop.words.document import Table
from epiloop.words.formats import people, whole_percent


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
