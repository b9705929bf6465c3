"""A limit is soft only where it cannot be kept. Where it can, no saving may outweigh it."""

from dataclasses import replace

import numpy as np

from mpc.planning.guesses import admissible
from mpc.planning.outcome import Solution, evaluate
from mpc.planning.problem import Problem

OVER_LIMIT = 1.02  # A load beyond the solver's own error.
FIRMER = 15.0  # Multiplies the price each time. The solver is slower at a high price, so it is not the first.


def firmer(problem: Problem, solution: Solution) -> Problem | None:
    """The problem with a higher price wherever a limit can be kept; None if `solution` keeps all those.

    A limit can be kept in a window if the strictest measures keep it. Since a large step has a margin of its
    own, today's measures are tried as well. Where it is passed at once whatever is done, the way back is only
    priced, since the quickest one would take a lockdown of all the neighbours.
    """
    if solution.loads(problem).max() <= OVER_LIMIT:
        return None
    worst, controls = problem.branches[int(np.argmax(problem.branch_sds))], solution.outcome.controls
    safe = [
        evaluate(worst, admissible(worst, controls._replace(r=r)))
        for r in (problem.lowest.r, np.minimum(controls.r, problem.previous_r))
    ]
    limits, needless = [], False
    for number, limit in enumerate(problem.limits):
        strictest, todays, *chosen = (
            problem.excess(one.usage[number].load) for one in (*safe, *solution.outcomes)
        )
        can_be_kept = np.where(todays.sum(axis=0) < strictest.sum(axis=0), todays, strictest) == 0
        can_be_kept &= np.minimum(strictest[0], todays[0]) < OVER_LIMIT - 1
        passed = can_be_kept & (np.max(chosen, axis=0) > OVER_LIMIT - 1)
        limits.append(replace(limit, firmness=limit.firmness * np.where(passed, FIRMER, 1)))
        needless = needless or passed.any()
    return replace(problem, limits=tuple(limits)) if needless else None
