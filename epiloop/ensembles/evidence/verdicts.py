"""What the seeds bear out: a verdict is given only where the whole 95% interval supports it."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epiloop.ensembles.evidence.statistics import Interval, mean_interval, seeds_to_tell
from epiloop.ensembles.running.ensemble import is_exact
from epiloop.words.beds import BedWords
from epiloop.words.formats import listed, percent
from epiloop.words.terms import COSTS
from scenarios.schema import Scenario

KEPT, BROKEN, UNSURE = "kept", "broken", "cannot tell"
MOST_NAMED = 6  # Of the arms that keep the limit. More are only counted.


class Verdict(NamedTuple):
    side: int | None
    """The true mean is below the threshold (-1), on it (0) or above it (1). None if the seeds cannot tell."""
    more_seeds: float = np.nan
    """If they cannot, how many more would, should the mean and the spread stay. NaN after a single seed."""


def judge(interval: Interval, threshold: float, seeds: int, exact: bool) -> Verdict:
    """An `exact` world has nothing random, so one seed settles it."""
    value, low, high = interval
    if exact or low > threshold or high < threshold or low == high:
        return Verdict(None if np.isnan(value) else int(np.sign(value - threshold)))
    if seeds < 2:
        return Verdict(None)
    margin = max(high - value, value - low)  # One end may have been cut to the range of the score.
    return Verdict(None, seeds_to_tell(abs(value - threshold), margin, seeds) - seeds)


def interval_in(row: Any, name: str) -> Interval:
    return Interval(row[name], row[f"{name}_low"], row[f"{name}_high"])


def would_tell(more_seeds: Iterable[float]) -> str:
    """What follows "cannot tell; ", for one verdict or for all of several."""
    most = np.max(list(more_seeds))
    if np.isnan(most):
        return "that takes two seeds or more"
    if np.isinf(most):
        return "the mean is right on the line"
    return f"about {float(f'{most:.2g}'):,.0f} more seed{'s' * bool(most != 1)} would"


def with_limit_verdicts(arms: pd.DataFrame, scenario: Scenario, plant: object) -> pd.DataFrame:
    """With their `verdict` on the limit, and `more_seeds`. In a stress test, each has its own `noise`."""
    arms = arms.assign(promise=arms.get("promise", scenario.icu.allowed_share))
    noise = not is_exact(scenario, plant)
    verdicts = [
        judge(interval_in(arm, "over_limit_share"), arm["promise"], arm["runs"], not arm.get("noise", noise))
        for arm in arms.to_dict("records")
    ]
    words = {-1: KEPT, 0: KEPT, 1: BROKEN, None: UNSURE}
    return arms.assign(
        verdict=pd.Series([words[one.side] for one in verdicts], arms.index, dtype=str),
        more_seeds=pd.Series([one.more_seeds for one in verdicts], arms.index, dtype=float),
    )


def who_keeps_the_limit(arms: pd.DataFrame, beds: BedWords) -> str:
    """Of the `arms` with their verdicts. The clear ones come first, each with its share above the limit."""
    arms, parts = arms[arms["runs"] > 0], []
    for verdict in (BROKEN, KEPT, UNSURE):
        own = arms[arms["verdict"] == verdict]
        names = listed([f"{one.arm} ({percent(one.over_limit_share)})" for one in own.itertuples()])
        names = names if verdict == BROKEN or len(own) <= MOST_NAMED else f"{len(own)} of them"
        if len(own) and verdict != UNSURE:
            parts.append(f"The {beds.word} limit is {verdict} under {names}.")
        elif len(own):  # One mean near the line would ask for thousands of seeds.
            nearer = own["more_seeds"].sort_values().iloc[: (len(own) + 1) // 2]
            part = f" settle {len(nearer)} of them" if len(own) > 1 and np.isfinite(nearer).all() else ""
            parts.append(
                f"These runs {UNSURE} whether the limit is kept under {names}; {would_tell(nearer)}{part}."
            )
    allowed = " or ".join(f"{share * 100:g}%" for share in arms["promise"].unique())
    return " ".join([*parts, f"It may be passed on {allowed} of region-days."])


def headline(runs: pd.DataFrame, arms: pd.DataFrame, cost: str, beds: BedWords, exact: bool) -> str:
    """Which of the `arms` is the cheapest, and never without which of them keep the limit."""
    finished = list(arms["arm"][arms["runs"] > 0])
    limit = who_keeps_the_limit(arms, beds)
    cheapest = lowest(runs, finished, cost, exact) if len(finished) > 1 else ""
    return f"{limit} {cheapest}" if cheapest.startswith("On ") else f"{cheapest} {limit}".strip()


def lowest(runs: pd.DataFrame, arms: Sequence[str], cost: str, exact: bool) -> str:
    """A sentence on which of the `arms` has the least of a `cost`, from the differences seed by seed."""
    values = runs.pivot(index="seed", columns="arm", values=cost)[list(arms)]
    (label, style), means = COSTS[cost], values.mean()
    label = label.partition(" (")[0]  # The sentence has no figure, so it needs no unit.
    subject = f"{label} {'is' if cost in ('cost', 'restriction') else 'are'}"
    leader = values[means.idxmin()]

    def tied(arm: str) -> bool:
        """It reads the same on every seed."""
        return all(
            style(one) == style(other)
            for one, other in pd.concat([values[arm], leader], axis=1).dropna().to_numpy()
        )

    best = sorted(filter(tied, arms), key=means.get)
    if len(best) == len(arms):
        return f"{subject} the same for all."
    unsure = {}
    for rival in (arm for arm in arms if arm not in best):
        gaps = (values[rival] - values[best[0]]).dropna().to_numpy()
        if (verdict := judge(mean_interval(gaps), 0, len(gaps), exact)).side != 1:
            unsure[rival] = verdict.more_seeds
    if not unsure:
        return f"{subject} lowest under {listed(best)}."
    close, remedy = listed([*best, *unsure]), would_tell(unsure.values())
    if beaten := [arm for arm in arms if arm not in (*best, *unsure)]:
        clear = f"{subject} lower under {best[0]} than under {listed(beaten)}."
        return f"{clear} These runs {UNSURE} {close} apart; {remedy}."
    return f"On {label.lower()}, these runs {UNSURE} {close} apart; {remedy}."
