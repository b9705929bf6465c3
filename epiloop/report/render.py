"""A page as one HTML file, with its style, its scripts and Plotly inside."""

from functools import cache
from importlib.resources import files

import jinja2

from epiloop.report.assumptions import assumptions
from epiloop.report.line_chart import drawn
from epiloop.report.parts import Page, Section
from epiloop.report.source import Source
from epiloop.words.document import Text


def render(page: Page, source: Source) -> str:
    return template("page.html").render(
        page=page,
        title=source.summary["title"],
        versions=source.summary["versions"],
        sections=[*filter(None, [*page.sections, _repairs(source)]), assumptions(source)],
        plotly=(files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8"),
    )


@cache
def template(name: str, package: str = "epiloop.report") -> jinja2.Template:
    """From the folder `assets` of the package. It may import the reports' templates."""
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(
            [jinja2.PackageLoader(one, "assets") for one in (package, "epiloop.report")]
        ),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.globals |= {"asset": _asset, "drawn": drawn}
    return environment.get_template(name)


def _asset(name: str) -> str:
    return (files("epiloop.report") / "assets" / name).read_text(encoding="utf-8")


def _repairs(source: Source) -> Section | None:
    if not (sentences := source.summary.get("repairs")):
        return None
    lead = "The data were not taken as they stand. Correct the tables if one of these repairs is wrong."
    return Section(
        "Repairs", "What was repaired in the data", lead, [Text(sentences, "Newest first", is_list=True)]
    )
