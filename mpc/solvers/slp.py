"""The fast path: sequential linear programming on the controls alone."""

import numpy as np

from mpc.problem import Controls, Problem, Solution, SolveFailed, admissible, evaluate
from mpc.solvers.linearise import Layout, Linearisation
from mpc.solvers.step_lp import StepProgramme

FIRST_REACH = (0.25, 1.0, 0.5)
SHRINK, GROW = 0.5, 1.2
TOLERANCE = 1e-3
PATIENCE = 10
DECAY = 0.85
MOST_ITERATIONS = 100
DAMP = 0.5
TRACE = False


def solve(problem: Problem, guess: Controls) -> Solution:
    layout = Layout(problem)
    programme = StepProgramme(layout)
    outcome = evaluate(problem, admissible(problem, guess))
    units = np.ones(layout.columns.shape)
    units[2] = np.maximum(problem.icu.beds[0], 1)
    widest = np.reshape(FIRST_REACH, (3, 1, 1)) * units
    reach, last_change = widest, np.zeros_like(widest)
    multipliers = None
    tolerance = TOLERANCE * problem.durations.sum()

    for iteration in range(1, MOST_ITERATIONS + 1):
        if not np.isfinite(outcome.cost):
            raise SolveFailed("the model's forecast is not finite")
        linear = Linearisation(layout, outcome)
        cost = linear.cost(np.zeros_like(linear.values) if multipliers is None else multipliers)
        step = programme.solve(linear, cost, outcome.controls, reach)
        before = outcome
        outcome = evaluate(
            problem, admissible(problem, Controls(*(outcome.controls.stacked() + step.change)))
        )
        if TRACE:
            print(
                iteration,
                f"gain {step.gain:.5f} obj {outcome.objective:.5f} pen {outcome.penalty:.5f} cost {outcome.cost:.5f} tests {(outcome.tests.sum(1) / np.maximum(problem.tests.daily_cap, 1)).max():.3f} dr {np.abs(step.change[0]).max():.4f} piv {programme._highs.getInfo().simplex_iteration_count}",
            )
        if multipliers is not None and step.gain < tolerance and abs(outcome.cost - before.cost) < tolerance:
            return Solution(outcome, iteration)
        multipliers = (
            step.multipliers if multipliers is None else DAMP * multipliers + (1 - DAMP) * step.multipliers
        )
        if iteration >= PATIENCE:
            widest = widest * DECAY
        turned = step.change * last_change < 0
        reach = np.minimum(
            np.where(
                turned,
                SHRINK * np.minimum(reach, np.maximum(np.abs(last_change), np.abs(step.change))),
                GROW * reach,
            ),
            widest,
        )
        last_change = np.where(np.abs(step.change) > 1e-9, step.change, last_change)
    raise SolveFailed(f"no convergence in {MOST_ITERATIONS} iterations")
