"""One policy against faults, a sweep of settings, and rising noise."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epiloop.ensembles.evidence.aggregate import arms_table, runs_table, with_bounds
from epiloop.ensembles.evidence.verdicts import UNSURE, who_keeps_the_limit, would_tell
from epiloop.ensembles.questions.faults import FAULTS, NO_FAULT, applies, usual_faults
from epiloop.ensembles.questions.sweeps import combinations, swept_prices
from epiloop.ensembles.running.ensemble import Ensemble
from epiloop.ensembles.running.trial import Arm, name_of, with_policy
from epiloop.runs.record import Answer
from epiloop.words.beds import ICU, BedWords, kinds_of, words_for
from epiloop.words.formats import listed, percent
from epiloop.words.terms import costs_in_words
from mpc.situation import Policy
from plant.errors import InputError, choices
from scenarios.study import Study

NOISE = "world.noise"
WORST_RUNS = 10
_VERDICTS = ["arm", "fault", "sweep", "verdict", "more_seeds", "promise", *with_bounds("over_limit_share")]


def stress_policy(
    ensemble: Ensemble,
    policy: str | Policy | None,
    faults: Sequence[str],
    sweep: Mapping[str, Sequence[Any]],
    noise_levels: Sequence[float],
) -> Answer:
    study, faults = ensemble.study, list(dict.fromkeys([NO_FAULT, *faults]))
    for name in faults:
        if name not in FAULTS:
            raise InputError("--faults", f'there is no fault "{name}"', choices(name, FAULTS, len(FAULTS)))
    if policy is not None and "control.policy" in sweep:
        raise InputError("--sweep control.policy", "a policy is given as well", "Leave out one of them.")
    arms = [
        _arm(study, policy, *point, fault=name) for point in combinations(sweep).items() for name in faults
    ]
    own_noise = {}
    if noise_levels:
        # A sweep of the noise itself joins the ladder.
        for label, point in combinations({key: one for key, one in sweep.items() if key != NOISE}).items():
            own = own_noise[label] = study.with_settings(point).scenario.world.noise
            levels = sorted({own, *noise_levels, *sweep.get(NOISE, ())})
            arms += [_arm(study, policy, label, point, noise=level) for level in levels]
    ensemble.run(arms)
    beds = words_for(kinds_of(study.phases[0].controller))

    means, runs = arms_table(ensemble), runs_table(ensemble)
    faulted, ladder = (means[means["ladder"] == one].reset_index(drop=True) for one in (False, True))
    ladder["kept"] = ladder["over_limit_share"] <= ladder["promise"]
    limits = [
        {"sweep": label, **noise_limit(ladder[ladder["sweep"] == label], own)}
        for label, own in own_noise.items()
    ]
    # The rung at the scenario's own noise is the arm with no fault.
    is_repeat = runs["ladder"] & runs.duplicated(["fault", "noise", "sweep", "seed"])
    worst = runs[~is_repeat & (runs["error"] == "")].sort_values(
        ["overflow_bed_days", "over_limit_share", "peak_occupancy"], ascending=False, kind="stable"
    )
    sentences = [
        *_fault_sentences(faulted[faulted["runs"] > 0], beds, study.scenario.control.aim),
        *(_noise_sentence(label, ladder[ladder["sweep"] == label], beds) for label in own_noise),
        *_unreached(study, faults),
        *swept_prices(combinations(sweep)),
    ]
    worst = worst.head(WORST_RUNS).reset_index(drop=True)
    figures = {
        "policy": None if "control.policy" in sweep else name_of(policy or study.scenario.control.policy),
        "faults": {name: FAULTS[name].about for name in faults},
        "noise_limits": limits,
    }
    return Answer(
        "stress", sentences, {"worst": worst, "noise": ladder, "verdicts": faulted[_VERDICTS]}, figures
    )


def _unreached(study: Study, faults: Sequence[str]) -> Iterator[str]:
    if idle := [name for name in faults if not applies(name, study)]:
        yield f"This study lacks the reports or the beds that are harmed by {listed(idle)}."
    if inside := [name for name in faults if name not in (NO_FAULT, *idle, *usual_faults(study))]:
        yield f"Your plant feels {listed(inside)} only as far as it reads the scenario's world itself."


def noise_limit(ladder: pd.DataFrame, own_noise: float) -> dict[str, Any]:
    """The `verdict` and its `noise`, from the arms of one ladder in ascending order."""
    ladder = ladder.dropna(subset="over_limit_share")
    if ladder.empty:
        return {"verdict": "unknown", "noise": None}
    noise, excess = ladder["noise"].to_numpy(), (ladder["over_limit_share"] - ladder["promise"]).to_numpy()
    if (excess[noise == own_noise] > 0).any():
        return {"verdict": "already", "noise": own_noise}
    if not (excess > 0).any():
        return {"verdict": "never", "noise": noise[-1]}
    if (first := np.argmax(excess > 0)) == 0:
        return {"verdict": "already", "noise": noise[0]}
    around = [first - 1, first]
    return {"verdict": "breaks", "noise": np.interp(0, excess[around], noise[around])}


def _arm(
    study: Study,
    policy: str | Policy | None,
    label: str,
    point: Mapping[str, Any],
    fault: str = NO_FAULT,
    noise: float | None = None,
) -> Arm:
    """At one point of the sweep: a fault, or a rung of the ladder."""
    scenario = study.with_settings(point).scenario
    on_top = FAULTS[fault].settings(scenario) if noise is None else {NOISE: noise}
    labels = {
        "fault": fault,
        "noise": scenario.world.noise if noise is None else float(noise),
        "sweep": label,
        "ladder": noise is not None,
        "promise": scenario.icu.allowed_share,
    }
    name = ", ".join(filter(None, [fault if noise is None else f"noise {noise:g}", label]))
    return with_policy(policy, name, {**point, **on_top}, labels=labels)


def _fault_sentences(means: pd.DataFrame, beds: BedWords, aim: str) -> Iterator[str]:
    if means.empty:
        return
    clean, faulty = means[means["fault"] == NO_FAULT], means[means["fault"] != NO_FAULT]
    yield who_keeps_the_limit(
        means.assign(arm=means["arm"].str.replace(f"^{NO_FAULT}", "no fault", regex=True)), beds
    )
    for _, row in clean.iterrows():
        yield f"With no fault{row['sweep'] and ' and ' + row['sweep']}, {_figures(row, beds, aim)}"
    if faulty.empty:
        return
    worst = faulty.loc[faulty["overflow_bed_days"].idxmax()]
    if worst["overflow_bed_days"]:
        figures = _figures(worst, beds, aim)
        yield f"Under the fault with the most overflow in these runs ({worst['arm']}), {figures}"
    else:
        yield f"No fault made {'an' if beds == ICU else 'a'} {beds.word} overflow in these runs."
    if not faulty["noise"].all():
        yield "Where world.noise is 0, the random faults do nothing."


def _figures(row: pd.Series, beds: BedWords, aim: str) -> str:
    share, costs = percent(row["over_limit_share"]), costs_in_words(row, aim)
    return f"{share} of region-days are above the {beds.word} limit, and the mean run has {costs}."


def _noise_sentence(sweep: str, ladder: pd.DataFrame, beds: BedWords) -> str:
    def levels(verdict: str) -> str:
        return listed([f"{noise:g}" for noise in ladder["noise"][ladder["verdict"] == verdict]])

    clear = [f"{word} at a world.noise of {levels(word)}" for word in ("kept", "broken") if levels(word)]
    parts = [f"the {beds.word} limit is {', and '.join(clear)}"] if clear else []
    if levels(UNSURE):
        remedy = would_tell(ladder["more_seeds"][ladder["verdict"] == UNSURE])
        parts.append(f"at a world.noise of {levels(UNSURE)} these runs {UNSURE}; {remedy}")
    return f"With no fault{sweep and ' and ' + sweep}, {', while '.join(parts)}."
