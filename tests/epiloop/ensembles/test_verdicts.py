"""A verdict is given only where the seeds bear it out."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from epiloop.ensembles.evidence.statistics import mean_interval
from epiloop.ensembles.evidence.verdicts import judge, lowest, who_keeps_the_limit, with_limit_verdicts
from epiloop.words.beds import ICU
from scenarios.schema import Scenario


def sample(mean, seeds):
    """With exactly that mean, and a standard deviation of 1."""
    return mean + stats.zscore(np.arange(seeds), ddof=1)


@given(st.floats(0.02, 8), st.integers(2, 12))
def test_the_seeds_asked_for_are_the_fewest_that_a_t_test_needs(mean, seeds):
    def told(count):
        return stats.ttest_1samp(sample(mean, count), 0).pvalue < 0.05

    verdict = judge(mean_interval(sample(mean, seeds)), 0, seeds, exact=False)
    assert verdict.side == (1 if told(seeds) else None)
    if verdict.side is None:
        needed = seeds + int(verdict.more_seeds)
        assert told(needed)
        assert not told(needed - 1)


def runs(**overflow):
    table = pd.DataFrame(overflow).rename_axis("seed").reset_index()
    return table.melt("seed", var_name="arm", value_name="overflow_bed_days")


@pytest.mark.parametrize(
    ("table", "exact", "words"),
    [
        (
            runs(a=[1000, 3000, 2000], b=[1500, 2490, 1980]),
            False,
            "cannot tell b and a apart; about 9,800 more",
        ),
        (runs(a=[1000, 3000, 2000], b=[990, 2991, 1989]), False, "are lowest under b."),
        (runs(a=[5], b=[9]), False, "cannot tell a and b apart; that takes two seeds"),
        (runs(a=[5], b=[9]), True, "are lowest under a."),
        (runs(a=[10, 30], b=[30, 10]), False, "cannot tell a and b apart; the mean is right on the line"),
        (runs(a=[0, 0], b=[0, 0]), False, "are the same for all."),
    ],
)
def test_a_winner_is_named_only_on_a_clear_paired_difference(table, exact, words):
    assert words in lowest(table, ["a", "b"], "overflow_bed_days", exact)


def test_a_limit_is_kept_or_broken_only_if_the_whole_interval_says_so():
    shares = {"none": [0.041, 0.135], "mild": [0.01, 0.012], "harsh": [0.5, 0.51]}
    arms = pd.DataFrame(
        {"arm": fault, **mean_interval(np.array(values), 0, 1).columns("over_limit_share")}
        for fault, values in shares.items()
    )
    arms = with_limit_verdicts(
        arms.assign(promise=0.1, runs=2, noise=1, sweep=""), Scenario(start="2020-07-01"), None
    )
    assert list(arms["verdict"]) == ["cannot tell", "kept", "broken"]
    assert who_keeps_the_limit(arms, ICU) == (
        "The ICU limit is broken under harsh (50.5%). The ICU limit is kept under mild (1.1%). "
        "These runs cannot tell whether the limit is kept under none (8.8%); about 120 more seeds would. "
        "It may be passed on 10% of region-days."
    )
