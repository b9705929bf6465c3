import html

import pandas as pd
import pytest

import epiloop

NAMES = ["A [/b]", "<script>", "</script>", "<b>x</b>", "%{x}", "=1+1"]
REGIONS = pd.DataFrame(
    {
        "region": NAMES,
        "population": [900_000, 400_000, 2_000_000, 500_000, 700_000, 300_000],
        "icu_beds": [120, 60, 400, 20, 90, 30],
        "icu_patients": [70, 20, 150, 30, 30, 25],
        "cases_total": [5000, 1500, 9000, 2000, 2000, 2000],
        "cases_last_week": [1100, 300, 2000, 700, 500, 500],
        "cases_week_before": [1000, 280, 2100, 400, 400, 400],
        "latitude": [50, 50.5, 49, 48.5, 49.5, 51],
        "longitude": [8, 9, 8.5, 10, 11, 10.2],
    }
)
SCENARIO = """\
title = "Towns </title><i>&amp;"
start = 2020-07-01
days = 42
testing.daily_tests = 1500
icu.refit = false
control.horizon_days = 28
"""


@pytest.fixture(scope="session")
def towns(tmp_path_factory):
    """Loads six towns with awkward names, or other `regions`, with `settings` on top."""
    scenario = tmp_path_factory.mktemp("towns") / "towns.toml"
    scenario.write_text(SCENARIO, encoding="utf-8")

    def load(settings=None, regions=REGIONS, **tables):
        return epiloop.load(scenario, settings, regions=regions, **tables)

    return load


@pytest.fixture
def regions():
    return REGIONS.copy()


@pytest.fixture(scope="session")
def eventful(towns, tmp_path_factory):
    """A run with loans, a shock and an override."""
    settings = {
        "sharing": {"lending": "fixed", "donors": ["</script>"], "share": 0.02},
        "world.shocks": [{"kind": "blackout", "date": "2020-07-20", "days": 3, "regions": ["<script>"]}],
        "overrides": [{"date": "2020-07-15", "r": 1.5, "regions": ["<b>x</b>"]}],
    }
    return epiloop.run(towns(settings), out=tmp_path_factory.mktemp("eventful"))


class Report:
    """A report as its reader meets it."""

    def __init__(self, page, folder, width):
        self.page = page
        page.set_viewport_size({"width": width, "height": 800})
        page.goto((folder / "report.html").as_uri())
        self._settle()

    def _settle(self):
        self.page.wait_for_function("() => document.body.ariaBusy === 'false'")

    def texts(self, selector):
        return self.page.locator(selector).all_text_contents()

    @property
    def answer(self):
        return self.texts(".answer p")

    @property
    def figures(self):
        """Those of a run's first table, by their labels."""
        rows = self.page.locator(".answer tbody tr").evaluate_all("all => all.map(row => row.innerText)")
        return dict(row.split("\t")[:2] for row in rows)

    def card(self, title):
        return self.page.locator(f'.card:has(> :is(figcaption, h2):has-text("{title}"))').first

    def traces(self, title):
        """What a chart has drawn, by name. A band's is its upper edge."""
        traces = self.card(title).locator(".plot").evaluate("plot => plot.data")
        return {html.unescape(trace.get("name", "")): trace for trace in traces}

    def columns(self, title):
        """A table's cells by header, without the notes under them."""
        rows = self.card(title).locator("tr:not(.remark)")
        header, *body = rows.evaluate_all(
            "rows => rows.map(row => [...row.cells].map(cell => cell.firstChild?.textContent))"
        )
        return dict(zip(header, map(list, zip(*body, strict=True)), strict=True))

    def row_labels(self, title):
        """As drawn, from the top down."""
        return self.card(title).locator(".ytick").all_text_contents()[::-1]

    def pick(self, picker, choice):
        self.page.locator(f'select[name="{picker}"]').first.select_option(label=choice)
        self._settle()

    def hover(self, title, across=0.5, down=0.5):
        """The label that shows with the pointer that far into a chart."""
        area = self.card(title).locator(".nsewdrag")
        box, label = area.bounding_box(), self.card(title).locator(".hoverlayer > g").first
        self.page.mouse.move(0, 0)
        self.page.wait_for_function("() => !document.querySelector('.hoverlayer > g')")
        area.hover(position={"x": box["width"] * across, "y": box["height"] * down}, force=True)
        return label.text_content()


@pytest.fixture
def open_report(tab):
    """Whatever a test does with its page, that must draw every chart, log no error and ask for nothing."""
    messages, crashes, requests = [], [], []
    listeners = {
        "console": lambda message: messages.append(message),
        "pageerror": lambda error: crashes.append(error),
        "request": lambda request: requests.append(request.url),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)
    yield lambda folder, width=1200: Report(tab, folder, width)
    undrawn = tab.locator(".plot:not(:has(.trace, .hm image))").count()
    too_wide = tab.evaluate("() => document.documentElement.scrollWidth > innerWidth")
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert [message.text for message in messages if message.type == "error"] == []
    assert crashes == []
    assert [url for url in requests if not url.startswith("data:")] == [tab.url]
    assert not undrawn
    assert not too_wide
