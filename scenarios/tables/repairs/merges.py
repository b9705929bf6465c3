"""Parts of a region whose rows end, because another part has taken them in or because they are missing."""

from datetime import date

import numpy as np
import pandas as pd

from plant.signals import WEEK
from scenarios.tables.formats.sheet import Sheet
from scenarios.tables.history.series import COUNTS

# The other parts have taken one in if they gain over half its size at once, and this many times their
# usual move from one report to the next.
USUAL_MOVES = 3
# Lists of counts skip days without any. A part has ended only if this many were due since its last row.
MISSED_COUNT = 20


def with_merges(entries: pd.DataFrame, column: str, sheet: Sheet, regions: tuple[str, ...]) -> pd.DataFrame:
    """The entries, in which a part is 0 once other parts have taken it in.

    Each part that ends without a successor gets a note, whether or not it was taken in.
    """
    zeros = []
    reports = entries.dropna(subset="value")
    for region, own in reports.groupby(reports["key"] % len(regions)):
        spans = own.groupby("part")["key"].agg(["min", "max"])
        ended = spans["max"][spans["max"].between(spans["min"].max(), own["key"].max(), inclusive="left")]
        if ended.empty:
            continue
        table = own.pivot(index="key", columns="part", values="value").sort_index()
        for key, parts in ended.groupby(ended):
            rest = table[spans.index[spans["max"] > key]].ffill().sum(axis=1)
            moves = rest.loc[:key].diff().tail(2 * WEEK).dropna()
            usual = moves.median() if len(moves) else 0.0
            gain = rest[rest.index > key].iloc[0] - rest[key] - usual
            noise = (moves - usual).abs().median() if len(moves) else np.inf
            row = own["row"][(own["key"] == key) & own["part"].isin(parts.index)].iloc[0]
            cause = (
                f'{column} of a part of "{regions[region]}" ends on {date.fromordinal(key // len(regions))}, '
                f"in row {row}"
            )
            later = own[own["key"] > key].drop_duplicates("key")
            nothing = [later.assign(part=part, value=0.0) for part in parts.index]
            if column in COUNTS:
                # Counts are too noisy to show a merge, and their parts are added up in any case.
                usual_count = table.loc[:key, parts.index].tail(2 * WEEK).sum(axis=1).mean()
                if len(later) >= WEEK and usual_count * len(later) >= MISSED_COUNT:
                    zeros += nothing
                    sheet.note("assumed", f"{cause}; the other parts are taken to hold it from then on")
            elif gain > max(table.loc[key, parts.index].sum() / 2, USUAL_MOVES * noise):
                zeros += nothing
                sheet.note("assumed", f"{cause}; the other parts rise by as much, and are taken to hold it")
            else:
                remedy = "Add its later rows, with 0 if another part now includes it"
                sheet.note("gap", f"{cause}, so the later sums are left blank. {remedy}")
    if not zeros:
        return entries
    # A part that was taken in may still have rows, with empty cells.
    return pd.concat([entries, *zeros], ignore_index=True).drop_duplicates(["key", "part"], keep="last")
