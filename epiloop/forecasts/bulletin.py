"""The week's page for hospitals: where things stand, the peak, whether beds will hold, and what changed."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from epiloop.forecasts import sentences
from epiloop.forecasts.outlook import Outlook, peak_table
from epiloop.forecasts.together import Together
from epiloop.words.document import Cell, Document, Plot, Table, Text
from epiloop.words.formats import about, capitalised, day, short_day
from plant.arrays import Array
from plant.signals import HOSPITAL_PATIENTS, ICU_PATIENTS, WEEK

WEEKS_AHEAD = 5  # The newest report is mostly a week old, and hubs ask for four weeks after that.
PAST_WEEKS = 8
MOST_REGIONS = 6  # The page holds no more.


def bulletin(
    together: Together, beds: pd.DataFrame | None, since: Text | None, notes: Sequence[str]
) -> Document:
    focus, of = together.focus, together.of_all
    regions = ["The regions shown are those with the highest forecast for their size."] * (
        len(focus.population) > MOST_REGIONS
    )
    headline = f"{capitalised(focus.signal.words)}{of} {sentences.heading(focus)} over the next two weeks."
    peaks = peak_table(focus, together.study.regions.names) if focus.season_peak else None
    blocks: list[Text | Table | Plot | None] = [
        Text([*sentences.last_report(focus), *sentences.peak(focus, peaks)]),
        _figures(together),
        Text(list(sentences.beds(beds, WEEKS_AHEAD)) or ["The study gives no beds."], "Will beds hold?"),
        _plot(together, beds),
        since,
        Text(["Ranges are 90% intervals.", *regions, *notes], is_note=True),
    ]
    subject = f"{together.study.scenario.title}: reports up to {day(focus.last_report)}"
    return Document(headline + sentences.verdict(beds), subject, list(filter(None, blocks)))


def _figures(together: Together) -> Table:
    focus, members, names = together.focus, together.members, together.study.regions.names
    weeks = [focus.week(number) for number in (2, 4)]

    def row(name: str, outlook: Outlook, region: int | None = None) -> list[Cell]:
        now = (
            outlook.reported_total(focus.last_report)
            if region is None
            else outlook.reported(focus.last_report)[region]
        )
        levels, cells = [0.5, 0.05, 0.95], [Cell(name), Cell("not reported" if np.isnan(now) else about(now))]
        for week in weeks:
            bounds = (
                outlook.total_quantiles(week, levels)
                if region is None
                else outlook.quantiles(week, levels)[region]
            )
            cells.append(Cell(about(bounds[0]), f"{about(bounds[1])} to {about(bounds[2])}"))
        return cells + ([Cell(*sentences.peak_briefly(outlook, names, region))] if focus.season_peak else [])

    def title(outlook: Outlook) -> str:
        return capitalised(outlook.signal.words) + " in the week" * (not outlook.signal.is_census)

    rows = [row(title(focus), focus)]
    if len(members) > 1:
        rows += [row(f"– {one.name}", one.outlooks[focus.signal]) for one in members]
    if len(names) > 1:
        highest = np.argsort(-focus.quantiles(weeks[0], [0.5])[:, 0] / focus.population, kind="stable")
        rows += [row(f"– in {names[region]}", focus, region) for region in highest[:MOST_REGIONS].tolist()]
    others = [one for one in (*together.outlooks.values(), together.occupied) if one and one is not focus]
    rows += [row(title(one), one) for one in others]
    headers = [
        "",
        f"Reported ({short_day(focus.last_report)})",
        *(f"Expected ({short_day(one)})" for one in weeks),
    ]
    return Table.of("", headers + ["Peak"] * bool(focus.season_peak), rows, marked=0)


def _plot(together: Together, beds: pd.DataFrame | None) -> Plot:
    focus = together.focus
    past = min(
        PAST_WEEKS, int(focus.published.loc[: str(focus.last_report)].notna().any(axis=1).sum() - 1) // WEEK
    )
    numbers = np.arange(-max(past, 0), WEEKS_AHEAD + 1)
    days = np.arange(WEEK * numbers[0], WEEK * WEEKS_AHEAD + 1)

    def course(outlook: Outlook) -> Array:
        """(3, days): the interval and the median of all regions together."""
        weekly = np.array(
            [outlook.total_quantiles(focus.week(int(one)), [0.05, 0.5, 0.95]) for one in numbers]
        )
        return np.array([np.interp(days, WEEK * numbers, one) for one in weekly.T])

    low, median, high = course(focus)
    each = [course(one.outlooks[focus.signal])[1] for one in together.members]
    # Medians do not add up, so the layers share out the median of the sum.
    layers = [
        (one.name, (own * median / (sum(each) + 1e-9)).tolist())
        for one, own in zip(together.members, each, strict=True)
    ]
    reported = [
        None if one % WEEK else focus.reported_total(focus.week(one // WEEK))
        for one in days[days <= 0].tolist()
    ]
    ahead, room = days >= 0, _room(together, beds)
    return Plot(
        title=capitalised(focus.signal.words) + " each week" * (not focus.signal.is_census),
        caption="as reported (dots) and forecast"
        + ", against the beds that other patients leave" * bool(room),
        date=focus.last_report,
        reported=reported,
        lines=[("Forecast", median[ahead].tolist(), True)],
        low=low[ahead].tolist(),
        high=high[ahead].tolist(),
        beds=[room] * int(ahead.sum()),
        layers=layers if len(layers) > 1 else (),
    )


def _room(together: Together, beds: pd.DataFrame | None) -> float:
    """The beds for the charted patients in all regions, or 0 if that is not known."""
    focus = together.focus
    if beds is None or focus.signal not in (HOSPITAL_PATIENTS, ICU_PATIENTS):
        return 0
    totals: Mapping[str, float] = beds.groupby("kind")["beds"].sum().to_dict()
    if focus.signal is ICU_PATIENTS:
        return totals.get("icu", 0)
    if "ward" in totals or "all" not in totals:
        return totals["ward"] + totals.get("icu", 0) if "ward" in totals else 0
    free = totals["all"] - beds["patients_now"][beds["kind"] == "all"].sum()
    return free + focus.total_quantiles(focus.last_report, [0.5])[0]


def unreported(outlook: Outlook, regions: Sequence[str]) -> Iterator[str]:
    missing = np.isnan(outlook.reported(outlook.last_report))
    if missing.any() and not missing.all():
        where = sentences.some([name for name, lacks in zip(regions, missing, strict=True) if lacks])
        yield (
            f"The newest report of {outlook.signal.words} is missing for {where}, so the reported total is "
            "incomplete. The forecast includes every region."
        )
