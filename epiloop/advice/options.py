"""The courses that a government could take from today, each with what it would bring in eight weeks."""

from dataclasses import replace

import numpy as np

from epiloop.advice.consequences import DAYS, Consequences
from epiloop.runs.totals import overall_rt
from mpc.planning.rules import enforce
from mpc.policies import predictive
from mpc.situation import Situation
from plant.arrays import Array
from plant.exchange import Controls, Decision, Plan

KEEP, LEAST, LEVEL, SUPPRESS, ADVISED = "keep", "least-restriction", "hold-level", "suppress", "advised"
TITLES = {
    ADVISED: "As advised",
    KEEP: "Keep today's measures",
    LEAST: "Mind only the beds",
    LEVEL: "Hold cases level",
    SUPPRESS: "Suppress",
}
SUPPRESSING_RT = 0.8  # Cases then halve about monthly.
LOWEST_RT = 0.01  # Reports that collapse give an Rt of 0, which no change of r would move.


def is_least_restriction(situation: Situation) -> bool:
    """Whether that is the scenario's own aim."""
    control = situation.setup.control
    plain = not control.infection_weight and control.most_weekly_cases is None
    return control.policy == "mpc" and control.aim == "least-restriction" and plain


def unchanged(situation: Situation) -> Decision:
    return Decision(situation.previous_r, measures=situation.in_force)


def options_of(situation: Situation, advised: Decision) -> dict[str, Consequences]:
    """The scenario's own decision comes first."""
    decisions = {
        KEEP: unchanged(situation),
        LEAST: advised if is_least_restriction(situation) else _least_restriction(situation),
        LEVEL: _aiming_at(situation, 1, np.inf),
        SUPPRESS: _aiming_at(situation, SUPPRESSING_RT, situation.previous_r),
    }
    own = LEAST if is_least_restriction(situation) else ADVISED
    return {name: Consequences(situation, one) for name, one in ({own: advised} | decisions).items()}


def _least_restriction(situation: Situation) -> Decision:
    aim = {"aim": "least-restriction", "infection_weight": 0, "most_weekly_cases": None}
    control = situation.setup.control.model_copy(update=aim)
    plain = replace(situation, setup=replace(situation.setup, control=control))
    return enforce(plain, predictive.mpc(plain))


def _aiming_at(situation: Situation, rt: float, highest: Array | float) -> Decision:
    """In each window, the r that gives that Rt, as far as `control.r_min` and `disease.r0` allow."""
    setup, window = situation.setup, situation.setup.control.window_days
    days, decision = window * -(-DAYS // window), Decision(situation.previous_r)
    r = np.tile(decision.r, (days // window, 1))
    for _ in range(4):  # Immunity and commuting depend on the course, but only a little.
        ahead = situation.predict(decision, days)
        # Regions that grow weigh ever more, so all of them together have a higher Rt than each has.
        together = ahead.overall_rt() / np.maximum(
            overall_rt(ahead.median_rt, np.median(ahead.infections, axis=0)), LOWEST_RT
        )
        found = (together[:, None] * ahead.median_rt).reshape(len(r), window, -1).mean(axis=1).clip(LOWEST_RT)
        r = np.clip(np.minimum(r * rt / found, highest), setup.control.r_min, setup.disease.r0)
        decision = Decision(r[0], plan=Plan(Controls(r, 0 * r, 0 * r)))
    return replace(decision, r=enforce(situation, decision).r)
