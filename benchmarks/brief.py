"""Whether the brief can be signed, on every fourth week of five real histories: a table of
docs/evidence/advice.md.

It needs Chromium, and takes about half an hour.
"""

import datetime as dt
import re
import shutil
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from playwright.sync_api import Page, sync_playwright

import epiloop
from benchmarks.pages import fill, table
from benchmarks.sections import PLACES, main
from scenarios.tables import load_tables

FIRST = dt.date(2020, 7, 1)
CATALOGUES = {"none": {}, "built in": {"catalogue.base": "europe-2020", "catalogue.in_force": ["masks"]}}
MOST_WORDS = 350
FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
_FIGURE = r"\d[\d,.]*\d|\d"


class Printed(NamedTuple):
    pages: int
    words: int
    """Outside the tables. Those of the chart count."""
    keys: list[str]
    """Whatever looks like a key or a file."""
    clashes: list[str]
    """The things that have two values."""


def printed(tab: Page, found: epiloop.Findings) -> Printed:
    """Read from the page, as Chromium shows it."""
    tab.goto((found.folder / "brief.html").absolute().as_uri())
    pages = len(re.findall(rb"/Type\s*/Page\b", tab.pdf(prefer_css_page_size=True)))
    whole, tables = tab.inner_text("body"), " ".join(tab.locator("table").all_inner_texts())
    keys = re.findall(r"[A-Za-z]\w*[._][a-z]\w*|\br0\b|\bnan\b|100%", whole)
    return Printed(pages, len(whole.split()) - len(tables.split()), keys, _clashes(tab, found))


def _clashes(tab: Page, found: epiloop.Findings) -> list[str]:
    """Each thing is looked for wherever it stands: in the text, the table, brief.md and the files."""

    def figures(text: str) -> list[float]:
        million = 1e6 if "million" in text else 1
        return [million * float(one.replace(",", "")) for one in re.findall(_FIGURE, text)]

    def said(pattern: str, text: str) -> list[float]:
        return [figures(one)[0] for one in re.findall(pattern, text)]

    text, own = " ".join(tab.locator("h1, p").all_inner_texts()), found.summary["options"][0]
    _, deaths, extra, peak, _, cost, measures = tab.locator("tbody.marked td").all_inner_texts()
    deaths = deaths.removesuffix(tab.inner_text("tbody.marked small"))
    kind = re.search(r"Peak (\w+) patients", tab.inner_text("table:has(.marked)"))[1]
    patients = said(rf"about ([\d,]+) {kind} patients", text)
    today = found["advice"][f"{kind.lower()}_patients"].sum()
    values = {
        "today's patients": [*patients, round(float(f"{today:.2g}"))],
        "Rt": [*said(r"about ([\d.]+) others", text), round(own["rt_now"], 1)],
        "deaths": [figures(deaths)[0], round(float(f"{own['deaths']:.2g}"))],
        "extra deaths": [*said(r"about ([\d,]+) (?:more|fewer) deaths", text), *figures(extra)],
        "cost": [*said(r", it (?:costs|saves) ([\d.]+)%", text), *figures(cost)],
        "contacts": said(r"(\d+)%", f"{tab.inner_text('h1')} {measures}"),
    }
    clashes = [thing for thing, those in values.items() if len(set(those)) > 1]
    if figures(peak) and figures(peak)[0] < patients[0]:
        clashes.append("the peak, which is under today's patients")
    markdown = (found.folder / "brief.md").read_text("utf-8")
    shown = " ".join(tab.locator("h1, p, li, table").all_inner_texts())
    for note in set(tab.locator("small").all_inner_texts()):  # The style sheet puts it in brackets.
        shown = shown.replace(note, f" {note}")
    if sorted(re.findall(_FIGURE, markdown)) != sorted(re.findall(_FIGURE, shown)):
        clashes.append("the figures of brief.md")
    return clashes


def _briefs(tab: Page, folder: Path, settings: dict[str, object], out: Path) -> list[Printed]:
    last, briefs = load_tables(epiloop.load(folder).scenario.data, None).history.last, []
    for day in range(0, (last - FIRST).days + 1, 28):
        date = FIRST + dt.timedelta(day)
        briefs.append(printed(tab, epiloop.advise(folder, settings, out, date=date, overwrite=True)))
        print(folder.name, date, briefs[-1], flush=True)
    return briefs


def _row(briefs: list[Printed]) -> dict[str, object]:
    return {
        "Briefs": len(briefs),
        "On one page": sum(one.pages == 1 for one in briefs),
        "Most words": max(one.words for one in briefs),
        "With a key or file": sum(bool(one.keys) for one in briefs),
        "With two values for a thing": sum(bool(one.clashes) for one in briefs),
    }


def brief(data: Path | None) -> None:
    if data is None:
        print("The briefs need --data.")
        return
    chromium = shutil.which("chromium") or sys.exit("There is no chromium on PATH.")
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as out:
        tab = playwright.chromium.launch(executable_path=chromium, args=FLAGS).new_page()
        rows = [
            {"Catalogue": name}
            | _row([one for folder in PLACES for one in _briefs(tab, data / folder, settings, Path(out))])
            for name, settings in CATALOGUES.items()
        ]
    fill("advice.md", "briefs", table(rows))


if __name__ == "__main__":
    main(__doc__, {"brief": brief})
