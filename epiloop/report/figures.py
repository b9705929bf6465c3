"""A report's charts as Plotly's own figures, for notebooks and scripts."""

import json
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import plotly.graph_objects as go
import plotly.io as pio

from epiloop.report import page_of
from epiloop.report.parts import Chart, Page, Picker
from epiloop.report.plots import literal
from epiloop.report.source import Source
from epiloop.runs.folder import Folder
from plant.errors import InputError, choices

TITLE_HEIGHT = 70
PLOTLY_MIME_TYPE = "application/vnd.plotly.v1+json"
# The renderers that Plotly picks by itself in a notebook. Each lacks HTML, or fetches scripts for it.
NOTEBOOK_RENDERERS = {"plotly_mimetype", "notebook", "vscode", "nteract", "colab", "kaggle", "azure"}


class Figure(go.Figure):
    """A notebook is sent it twice: for Plotly's renderer, and as HTML that needs no network."""

    def show(self, *args: Any, **kwargs: Any) -> None:
        if args or kwargs or not _in_a_notebook():
            super().show(*args, **kwargs)
        else:
            self._display(with_library=True)

    def _ipython_display_(self) -> None:
        if _in_a_notebook() and pio.renderers.render_on_display:
            self._display(with_library=True)
        else:
            super()._ipython_display_()

    def _repr_mimebundle_(self, *args: Any, with_library: bool = True, **kwargs: Any) -> dict[str, Any]:
        return {
            PLOTLY_MIME_TYPE: json.loads(self.to_json()),
            "text/html": self.to_html(full_html=False, include_plotlyjs=with_library),
            "text/plain": f"Figure: {self.layout.title.text}",
        }

    def _display(self, with_library: bool) -> None:
        from IPython.display import display

        display(self._repr_mimebundle_(with_library=with_library), raw=True)


class Figures(dict[str, go.Figure]):
    """Figures by title. A notebook shows them all."""

    def show(self) -> None:
        has_library = False  # plotly.js is some megabytes long, so only the first figure carries it.
        for figure in self.values():
            if isinstance(figure, Figure) and _in_a_notebook():
                figure._display(with_library=not has_library)
                has_library = True
            else:
                figure.show()

    _ipython_display_ = show

    def _repr_html_(self) -> str:
        """For notebooks that are not built on IPython."""
        figures = enumerate(self.values())
        return "".join(one.to_html(full_html=False, include_plotlyjs=not index) for index, one in figures)

    def __repr__(self) -> str:
        return "\n".join(["Figures:", *(f"  {title}" for title in self)])


def _in_a_notebook() -> bool:
    """A renderer that the user has chosen, such as "png" or "browser", is left to Plotly."""
    ipython = sys.modules.get("IPython")
    is_running = ipython is not None and ipython.get_ipython() is not None
    return is_running and set((pio.renderers.default or "").split("+")) <= NOTEBOOK_RENDERERS


def figures_of(result: Path | Callable[[Folder], None] | None, choice: str | None) -> Figures:
    """`result` is a finished folder, or a function that writes one. Pickers that have `choice` take it."""
    with tempfile.TemporaryDirectory() as scratch:
        if callable(result):
            result(Folder(Path(scratch)))
        page = page_of(Source.open(result if isinstance(result, Path) else Path(scratch)))
    offered = dict.fromkeys(one for _, picker in _charts(page) if picker for one in picker.choices)
    if choice is not None and choice not in offered:
        remedy = choices(choice, offered) if offered else "Leave it out."
        raise InputError("choice", f'the charts have no "{choice}" to pick', remedy)
    figures = Figures()
    for chart, picker in _charts(page):
        title, index = chart.title, 0
        if picker is not None and len(chart.figures) == len(picker.choices):
            index = picker.choices.index(choice) if choice in picker.choices else 0
            title = f"{title}: {picker.choices[index]}"
        figures[chart.title] = _figure(chart, index, title)
    return figures


def _charts(page: Page) -> Iterator[tuple[Chart, Picker | None]]:
    if page.chart is not None:
        yield page.chart, None
    for section in filter(None, page.sections):
        yield from ((block, section.picker) for block in section.blocks if isinstance(block, Chart))


def _figure(chart: Chart, index: int, title: str) -> go.Figure:
    figure = Figure(chart.figures[index])
    height, margin = figure.layout.height + TITLE_HEIGHT, {"t": TITLE_HEIGHT, "b": 0}
    figure.update_layout(template="plotly_white", title=literal(title), height=height, margin=margin)
    if chart.scale is not None:  # The page draws the key of a heat map itself.
        figure.update_traces(showscale=True, colorbar={"tickvals": list(chart.scale.edges)})
    return figure
