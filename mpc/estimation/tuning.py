"""How freely the estimator lets each hidden quantity move, in real places and simulated ones alike.

`python -m benchmarks.forecast_tuning` searches these on real histories, and checks them by leaving one place
out. All are of logarithms, and a step is a standard deviation per day.
"""

from dataclasses import dataclass
from typing import NamedTuple


class Steps(NamedTuple):
    """A random walk, with a part that is each region's own and a part that all regions share."""

    own: float
    shared: float


class Fading(NamedTuple):
    """A departure that comes and goes: its two standard deviations, and its time constant."""

    own_sd: float
    shared_sd: float
    days: float


class RatioTuning(NamedTuple):
    """How a signal's ratio moves: by lasting steps, by swings around that level, and along a slope."""

    steps: Steps
    swing: Fading | None = None
    slope: Fading | None = None


class Priors(NamedTuple):
    """How far the scenario's figures may be from the pathogen's: standard deviations of logarithms."""

    unseen_sd: float
    """Of the infections behind each report."""
    generation_sd: float
    effect_sd: float
    """Of the share of an ordered change in r that comes about. A wrong generation time shows as this too."""
    most_severity: float
    """The log of the factor by which the fatality can plausibly be above the scenario's."""


# Published estimates of the infections differ by a factor of two either way.
KNOWN = Priors(0.42, 0, 0.1, 1.0)
NEW = Priors(0.85, 0.24, 0.2, 2.9)  # Those of the ranges of `new-pathogen`.


@dataclass(frozen=True)
class Tuning:
    # Log transmission is a random walk plus an AR(1) component.
    transmission: Steps = Steps(own=0.003, shared=0.017)
    """A variant or a season shows within days at this size."""
    fastest_lasting_growth: float = 0.2
    """Per day. Where reports grow faster, and r0 does not explain it, testing is growing too."""
    shared_drift_sd: float = 0.08
    """Of the AR(1) component. `estimator.transmission_sd` is that of each region's own part."""
    history_drift_sd: Steps = Steps(own=0.12, shared=0.2)
    """The same in a place that has a history, both while it is read and afterwards. Real transmission also
    follows measures that the estimator is not told of, and errors in the effect of those that it is."""
    prevalence_step: float = 0.01
    """In the exposed, for what the model leaves out, such as the neighbours' errors."""

    filtered_days: int = 280
    """The filter forgets, so it reads only the last so many to twice as many days of a history."""
    young_days: int = 105
    """In a shorter history, the growth of the first two weeks is taken to last until reports show it slowing.
    A longer one has had time to show what lasts, and sets out level."""

    leading: RatioTuning = RatioTuning(Steps(0.004, 0.004), swing=Fading(0.13, 0.15, 25))
    """Of the cases, or of the signal that stands in for them. A slope here could not be told from growth."""
    hospitals: RatioTuning = RatioTuning(Steps(0.008, 0.008), slope=Fading(0.003, 0.009, 21))
    weekly_noise: Steps = Steps(own=0.1, shared=0.05)
    """Of a count over a week or more, beyond Poisson's."""
    chance_weight: float = 0.7
    """Multiplies the variance that a census shows for the chance of single admissions."""

    # The prior of the ICU ratio's AR(2) fit, in steps of a week.
    momentum: float = 0.85
    """The share of a week's change that the next week repeats."""
    reversion: float = 0.005
    """The share of its distance from its mean that the ratio makes up in a week."""
    ratio_error: float = 0.15
    """Of its forecast three weeks ahead."""
    prior_weeks: float = 30.0


SEASONAL = Tuning(filtered_days=84, young_days=0)
"""Past seasons shape the forecast of a seasonal disease, and the filter need only find today's state."""
