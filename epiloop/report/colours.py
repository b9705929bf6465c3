"""Colours that stay apart for colour-blind readers: Okabe and Ito's for lines, ColorBrewer's for scales."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

INK, GREY, PALE = "#1f2a33", "#7b8791", "#c3cbd2"
BLUE, VERMILION, GREEN = "#0072b2", "#d55e00", "#009e73"
PINK, ORANGE, SKY = "#cc79a7", "#e69f00", "#56b4e9"
SERIES = (BLUE, VERMILION, GREEN, PINK, ORANGE, SKY, INK)

_NOTHING = "#f1f2f0"
_BLUES = ("#eaf2f8", "#c6dbef", "#9ecae1", "#5ba3d0")
_PURPLES = ("#3f007d", "#6a51a3", "#8f8bc2", "#bcbddc", "#dadaeb", "#f2f0f7")
_GREENS = ("#ccece6", "#99d8c9", "#5cbc9b", "#238b45", "#00441b")
_OVER_LIMIT, _OVER_BEDS = "#fdae6b", "#a63603"


@dataclass(frozen=True)
class Scale:
    """Bands of colour. A value takes the next colour for each edge that it is above."""

    edges: Sequence[float]
    colours: Sequence[str]
    labels: Sequence[str]


def translucent(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def occupancy_scale(limit: float) -> Scale:
    """For a percentage of beds: cool up to the `limit`, which is a share, and warm above it."""
    top = round(100 * limit, 1)
    cool = [*(edge for edge in (25, 50, 75) if edge < top), top]
    edges = cool if top == 100 else [*cool, 100]
    colours = [*_BLUES[: len(cool)], *([] if top == 100 else [_OVER_LIMIT]), _OVER_BEDS]
    return Scale(edges, colours, [*(f"{label}%" for label in _ranges([0, *edges], "g")), "above 100%"])


def r_scale(lowest: float, r0: float) -> Scale:
    """The stricter, the darker. The outer bands are narrow, so that the two extremes stand out."""
    centres = np.linspace(min(lowest, r0), r0, len(_PURPLES))
    bounds = np.round([centres[0], *(centres[1:] + centres[:-1]) / 2, r0], 2).tolist()
    if len(set(bounds)) < len(bounds):
        return Scale([], _PURPLES[-1:], [f"{r0:.2f}"])
    return Scale(bounds[1:-1], _PURPLES, _ranges(bounds, ".2f"))


def amount_scale(values: np.ndarray) -> Scale:
    """For amounts that span orders of magnitude, of which many are zero."""
    if not (values > 0).any():
        return Scale([], [_NOTHING], ["none"])
    edges = [0, *_round_steps(np.percentile(values[values > 0], 99), len(_GREENS) - 1)]
    labels = ["none", *_ranges(edges, ",.10g"), f"above {edges[-1]:,.10g}"]
    return Scale(edges, [_NOTHING, *_GREENS], labels)


def gain_scale(values: np.ndarray) -> Scale:
    """Gains are blue and losses orange."""
    if not values.any():
        return Scale([], [_NOTHING], ["none"])
    least, middle, most = _round_steps(np.percentile(np.abs(values[values != 0]), 90), 3)
    labels = [f"below −{most:g}", f"−{most:g} to −{least:g}", "about 0", *_ranges([least, middle, most], "g")]
    colours = [_OVER_BEDS, _OVER_LIMIT, _NOTHING, "#c6dbef", "#6baed6", "#08519c"]
    return Scale([-most, -least, least, middle, most], colours, [*labels, f"above {most:g}"])


def _round_steps(large: float, count: int) -> list[float]:
    """The highest `count` of … 0.3, 1, 3, 10 … that are not above `large`."""
    top = int(np.floor(2 * np.log10(large)))
    return [float(f"{10 ** (step / 2):.0e}") for step in range(top - count + 1, top + 1)]


def _ranges(bounds: Sequence[float], form: str) -> list[str]:
    return [f"{low:{form}}–{high:{form}}" for low, high in pairwise(bounds)]
