"""Parts that `sum_over` would count twice: their own total, and age bands that overlap."""

import re
from collections.abc import Sequence
from math import inf

import numpy as np
import pandas as pd

from plant.errors import InputError, quoted
from scenarios.tables.cells.text import is_total
from scenarios.tables.entries import alike_rows
from scenarios.tables.formats.sheet import Sheet
from scenarios.tables.schema import TRUST

# Besides "Total", what the sum of all age bands or both sexes is called. A name serves where the numbers are
# too few or too small to show a total.
_ALL_PARTS = re.compile(
    r"all( ages?| age groups| persons)?|both( sexes)?|overall|0+\+|alle|tod[oa]s|tous|tutt[ei]"
)
# A range of ages, and not one year or a place's number.
_BAND = re.compile(
    r"(?<!\d)\d\d? ?(-|–|to) ?A?\d{1,3}(?!\d)|\d ?(\+|plus|and over)|([<>≤≥]|under|over)=? ?\d", re.I
)
# A part is compared with the sum of the others in every row, and must match it in this share of them ...
_NEARLY_ALWAYS = 0.9
# ... which must add up to this many, since small counts match by chance.
_TELLING_SUM = 100
# Rounding leaves a total within this share of the sum of its parts.
_ROUNDING = 0.002
# A total also counts people whose part is not known, so the parts may come to as little as this share of it.
# They come to slightly more if they were counted at another hour.
_LEAST_KNOWN, _MOST_KNOWN = 0.75, 1.02
# A part that another comes this near to is one of two halves, as women are beside men and "unknown".
_TWIN = 0.85
# In fewer rows than this, a true part is too often as large as the rest for that to be refused.
_TELLING_ROWS = 10


def without_total_parts(sheet: Sheet, keys: Sequence[int], values: np.ndarray) -> np.ndarray:
    """A mask of the rows to add up: a total that is given throughout, or else the other `sum_over` parts.

    Rows are parts of one thing if they are alike at `keys`. `values` has shape (columns, rows).
    """
    keep = np.ones(len(sheet.rows), dtype=bool)
    positions = [sheet.position(header) for header in sheet.source.sum_over or ()]
    for position in positions:
        group = alike_rows(sheet, [*keys, *(other for other in positions if other != position)])
        labels, header = pd.Series(sheet.texts(position)), sheet.headers[position]
        totals = set(filter(_is_named_total, labels.unique()))
        totals = totals or _shown_totals(sheet, header, _compared(values, labels, group), labels, group)
        total = labels.isin(totals)
        # Where the total is all that is given, it stands for its parts.
        beside_parts = (total & ~total.groupby(group).transform("all")).to_numpy()
        whole, parts = (
            pd.DataFrame(values.T)[one].groupby(group[one]).sum(min_count=1) for one in (total, ~total)
        )
        whole, which = whole.reindex(parts.index), f'{quoted(sorted(totals))} under "{header}"'
        if beside_parts.any() and len(totals) == 1 and not (whole.isna() & parts.notna()).any(axis=None):
            sheet.note("total", f"{which} is the total of the other parts, and is read in their place")
            keep &= total.to_numpy()
            continue
        if beside_parts.any():
            short = 1 - (parts + 0 * whole).sum().sum() / max(
                (whole + 0 * parts).sum().sum() / len(totals), 1
            )
            lack = f". It is not given throughout, and they come to {short:.0%} less" * bool(
                short > _MOST_KNOWN - 1
            )
            sheet.note("total", f"{which} is the total of the other parts, and is not added to them{lack}")
            keep &= ~beside_parts
        if not sheet.source.trust:
            _refuse_overlaps(sheet, header, labels[~total], group[~total])
    return keep


def _refuse_overlaps(sheet: Sheet, header: str, labels: pd.Series, group: np.ndarray) -> None:
    """Of age bands that are given together, the youngest and then the widest are proposed."""
    spans = {one: span for one in labels.unique() if _BAND.search(one) and (span := _span(one))}
    reached, last, inside = 0.0, "", []
    for label in sorted(spans, key=lambda one: (spans[one][0], -spans[one][1])):
        if spans[label][0] < reached and np.isin(group[labels == label], group[labels == last]).any():
            inside.append(label)
        else:
            reached, last = spans[label][1], label
    if inside:
        exclude = f"exclude = {{ {quoted([header])} = [{quoted(inside, most=len(inside))}] }}"
        cause = f'the ages {quoted(inside)} under "{header}" overlap other bands, so people would count twice'
        raise InputError(sheet.name, cause, f"Set {exclude} for this file. {TRUST}")


def _is_named_total(label: str) -> bool:
    words = re.sub(r"[\s_.-]+", " ", label.lower()).strip()
    return is_total(words) or bool(_ALL_PARTS.fullmatch(words))


def _compared(values: np.ndarray, labels: pd.Series, group: np.ndarray) -> pd.DataFrame:
    """By label: in what share of its rows it equals the others' sum, is near it, or has a twin among them.

    One series that is equal is enough, but all of them must be near, or have a twin.
    """
    wide = pd.DataFrame(values.T).assign(label=labels, group=group)
    rows = wide.melt(["label", "group"], var_name="series").query("value > 0")
    value, together = rows["value"], rows.groupby(["series", "group"]).ngroup()
    others = value.groupby(together).transform("sum") - value
    second = value.mask(value == value.groupby(together).transform("max")).groupby(together).transform("max")
    rows["equal"] = (value - others).abs() <= _ROUNDING * value
    # One person more or fewer is a large share of a small count.
    rows["near"] = others.between(_LEAST_KNOWN * value - 1, _MOST_KNOWN * value + 1)
    rows["twin"] = second > _TWIN * value
    parts = rows[value.groupby(together).transform("size") > 2].groupby(["label", "series"])
    shares = parts.mean().assign(rows=parts.size())[parts["value"].sum() >= _TELLING_SUM].groupby("label")
    return shares[["equal", "rows"]].max().join(shares[["near", "twin"]].min()).assign(series=shares.size())


def _shown_totals(
    sheet: Sheet, header: str, found: pd.DataFrame, labels: pd.Series, group: np.ndarray
) -> set[str]:
    """The parts that are the sum of the others, or nearly so if more than that shows them to be a total."""
    if (totals := set(found.index[found["equal"] >= _NEARLY_ALWAYS])) or sheet.source.trust:
        return totals
    for label, part in found[found["near"] >= _NEARLY_ALWAYS].iterrows():
        span, spans = _span(label), [span for one in labels.unique() if one != label and (span := _span(one))]
        covers = span is not None and span[0] == 0 and all(low < span[1] for low, _ in spans)
        # A total is given for every region, and a large town only in its own.
        everywhere = len(np.unique(group[labels == label])) >= _NEARLY_ALWAYS * len(np.unique(group))
        in_words = span is None and everywhere
        suspect, is_half = in_words and part.rows >= _TELLING_ROWS, part.twin > 0.5
        if (len(spans) > 1 and (covers or in_words)) or (suspect and part.series > 1 and not is_half):
            totals.add(label)
        elif not is_half:
            cause = f'{quoted([label])} under "{header}" is about as large as all the other parts together'
            exclude = f"exclude = {{ {quoted([header])} = {quoted([label])} }}"
            remedy = f"If it is their total, set {exclude} for this file. If it is a part, set trust = true"
            if suspect:
                raise InputError(sheet.name, cause, f"{remedy}.")
            sheet.note("doubtful", f"{cause}, and is added to them. {remedy}")
    return totals


def _span(label: str) -> tuple[float, float] | None:
    """The ages that a label such as "20-39" or "60 plus" covers. One number is taken as a lower end."""
    numbers = [float(digits) for digits in re.findall(r"\d+", label)]
    if len(numbers) == 1 and re.search("<|≤|under", label.lower()):
        return 0, numbers[0]
    return (numbers[0], numbers[1] if len(numbers) > 1 else inf) if numbers else None
