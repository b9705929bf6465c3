"""What measures and deaths cost. The controller's aim and the score of a run both use this one statement.

    cost of a day = cost of the measures + death · deaths per person

in shares of a day's income. The cut of some measures is (r0 − r) / (r0 − r_min), and their cost is
strictest · cut². It is convex because the cheap measures are taken first. With a catalogue, the cost runs in
straight lines through those of its packages instead.
"""

from collections.abc import Sequence
from typing import NamedTuple

from pydantic import Field

from plant.equations import Symbol
from plant.settings import Section

YEAR_DAYS = 365
USUAL_R0 = 1.8
USUAL_YEARS_LOST = 10


class Costs(Section):
    """The prices that the aim `least-cost` weighs, and by which every run is scored."""

    strictest: float = Field(0.27, gt=0, le=1)
    """The share of income that is lost under the strictest measures. A lockdown costs 25% to 28% in the
    inputs of the DAEDALUS model for seven countries."""
    death: float = Field(30.0, ge=0, le=10_000)
    """The price of a death, in years of one person's income. It is a value judgement: the default is ten
    years of life at three incomes each."""
    by_years_lost: bool = False
    """With `[ages]`: `death` is the price of ten years of life, and a death costs the years it takes."""
    income: float | None = Field(None, gt=0)
    """A person's income in a year. If it is given, costs are shown in money too."""
    currency: str | None = Field(None, max_length=12)
    """That of `income`, such as "EUR"."""

    @property
    def death_days(self) -> float:
        """The days of one person under the strictest measures that weigh as much as a death."""
        return self.death * YEAR_DAYS / self.strictest


class Curve(NamedTuple):
    """The cost of the measures that give some r, as a share of that of the strictest."""

    r0: float
    r_min: float
    corners: tuple[tuple[float, float], ...] = ()
    """Of a curve of straight pieces, from r0 down: each r at which it steepens, and by how much."""

    @classmethod
    def through(cls, points: Sequence[tuple[float, float]]) -> "Curve":
        """The highest convex curve under these (r, cost), which run from r0 down. Alternating between two
        packages is as good as one that lies above the line between them."""
        corners, slope, rest = [], 0.0, list(points)
        while len(rest) > 1:
            r, cost = rest.pop(0)
            next_slope, skipped = min(((c - cost) / (r - x), i) for i, (x, c) in enumerate(rest))
            corners.append((r, next_slope - slope))
            slope, rest = next_slope, rest[skipped:]
        return cls(points[0][0], points[-1][0], tuple(corners))

    def cut(self, r: Symbol) -> Symbol:
        return (self.r0 - r) * self.cut_per_r

    @property
    def cut_per_r(self) -> float:
        return 1 / (self.r0 - self.r_min) if self.r0 > self.r_min else 0.0

    @property
    def r_unit(self) -> float:
        """Between packages r0 is only a scale. Sizes of r that were tuned at the usual r0 follow it."""
        return self.r0 / USUAL_R0 if self.corners else 1.0

    def cost(self, r: Symbol, rounding: float = 0.0) -> Symbol:
        """`rounding` is the width in r over which corners are smoothed, for a solver that needs that."""
        if not self.corners:
            return self.cut(r) ** 2
        (_, first_slope), *later = self.corners
        return first_slope * (self.r0 - r) + sum(
            steeper * (at - r + ((at - r) ** 2 + rounding**2) ** 0.5) / 2 for at, steeper in later
        )
