"""From the options of `compare` to its question, and from a list of policies to their names."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from epiloop.ensembles import defaults
from epiloop.ensembles.evidence.aggregate import Question
from epiloop.ensembles.questions.least_tests import find_least_tests
from epiloop.ensembles.questions.policies import compare_policies, vary
from epiloop.ensembles.questions.strategies import compare_strategies
from epiloop.ensembles.questions.sweeps import combinations
from epiloop.ensembles.running.trial import name_of
from mpc.controller import POLICIES
from mpc.situation import Policy
from plant.conditions import DOSE_STRATEGIES
from plant.errors import InputError, choices
from scenarios.study import Study

Policies = Sequence[str | Policy] | Mapping[str, str | Policy]


def comparison(
    study: Study,
    policies: Policies | None,
    strategies: Sequence[str] | None,
    least_tests: bool,
    plan: bool,
    frontier: bool,
    varied: Mapping[str, Sequence[Any]],
) -> Question:
    named = {} if policies is None else named_policies(policies, study)
    if varied and (strategies is not None or least_tests or (named and "control.policy" in varied)):
        cause = "it goes with neither --strategies nor --least-tests, and the policies are named only once"
        raise InputError("--vary", cause, "Leave one out. testing.strategy can be varied too.")
    if varied:
        return partial(vary, policies=named, sweep=combinations(varied, "--vary"))
    if strategies is None and not least_tests:
        if plan:
            remedy = "Add --strategies or --least-tests. Among policies, the plan is open-loop."
            raise InputError("--plan", "policies are compared in closed loop", remedy)
        usual = defaults.DOSES if study.scenario.vaccination.has_doses else defaults.POLICIES
        named = named or named_policies(usual, study)
        are_doses = all(policy in DOSE_STRATEGIES for policy in named.values())  # They have no caution.
        return partial(compare_policies, policies=named, sweep_caution=frontier and not are_doses)
    if strategies is not None and least_tests:
        remedy = "Choose the strategy with --set testing.strategy=NAME."
        raise InputError("--least-tests", "it does not go with --strategies", remedy)
    if named and (plan or len(named) > 1):
        raise InputError("--policies", "tests are studied under one policy", "Name one, or none with --plan.")
    policy = next(iter(named.values()), None)
    if strategies is None:
        return partial(find_least_tests, policy=policy)
    if not strategies:
        raise InputError("--strategies", "none is named", "List some, such as smart,on-demand.")
    return partial(compare_strategies, strategies=strategies, policy=policy)


def named_policies(policies: Policies, study: Study) -> dict[str, str | Policy]:
    """Functions that share a name, as lambdas do, are numbered."""
    if isinstance(policies, Mapping):
        named = dict(policies)
    else:
        named, seen = {}, Counter[str]()
        for policy in [policies] if isinstance(policies, str) or callable(policies) else policies:
            seen[name := name_of(policy)] += 1
            if named.get(name) != policy:
                named[name if seen[name] == 1 else f"{name} {seen[name]}"] = policy
    if not named:
        raise InputError("--policies", "none is named", "List some, such as mpc,pi.")
    known = [*POLICIES, *DOSE_STRATEGIES * study.scenario.vaccination.has_doses]
    for policy in (one for one in named.values() if isinstance(one, str) and one not in known):
        remedy = "It needs vaccination.daily_doses." if policy in DOSE_STRATEGIES else choices(policy, known)
        raise InputError("--policies", f'there is no policy "{policy}"', remedy)
    return named
