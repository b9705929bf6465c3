"""Named measures: the tables of docs/evidence/advice.md. About ten minutes on one core."""

from dataclasses import fields, replace
from pathlib import Path

import numpy as np

import epiloop
from benchmarks.pages import fill
from benchmarks.sections import main
from benchmarks.waves import WAVES, wave_study
from epiloop.scores import Scores, score
from mpc.setup import ControllerSetup
from scenarios.study import Study

PAGE = "advice.md"
CATALOGUE = {"catalogue.base": "europe-2020"}
SEEDS = range(1000, 1012)


class _AnyR(ControllerSetup):
    """It has the catalogue's curve of costs, and may order any r on it."""

    chooses_packages = False


def with_any_r(study: Study) -> Study:
    phase = study.phases[0]
    setup = _AnyR(**{field.name: getattr(phase.controller, field.name) for field in fields(ControllerSetup)})
    return replace(study, phases={0: replace(phase, controller=setup)})


def _lived(study: Study) -> tuple[Scores, float]:
    """And the mean number of different packages in a decision."""
    steps = list(epiloop.Rehearsal(study))
    return score(study, steps), float(np.mean([len(set(step.decision.measures)) for step in steps]))


def risk(_: Path | None) -> None:
    study = epiloop.load("sao-paulo", CATALOGUE)
    scores = [_lived(study.with_settings({"seed": seed}))[0] for seed in SEEDS]
    over, overflow = np.transpose([(one.over_limit_share, one.overflow_share) for one in scores])
    fill(
        PAGE,
        "risk",
        f"Over {len(SEEDS)} seeds, {over.mean():.1%} of region-days were above the limit ({over.max():.1%} "
        f"in the worst seed), and {overflow.mean():.1%} had more patients than beds.",
    )


def waves(data: Path | None) -> None:
    if data is None:
        print("The waves need --data.")
        return
    figures = []
    for place, start in WAVES:
        study = wave_study(data, place, start).with_settings(CATALOGUE)
        (ladder, packages), (free, _) = _lived(study), _lived(with_any_r(study))
        figures.append((ladder.cost, free.cost, ladder.over_limit_share, packages))
    ladders, frees, over, counts = np.transpose(figures)
    each = ladders / frees - 1
    fill(
        PAGE,
        "ladder",
        f"Packages change the cost by {ladders.mean() / frees.mean() - 1:+z.1%}, and in single waves by "
        f"{each.min():+.1%} to {each.max():+.1%}. They are above the limit on {over.mean():.1%} of "
        f"region-days ({over.max():.1%} in the worst wave), and a decision has "
        f"{counts.mean():.1f} different ones.",
    )


if __name__ == "__main__":
    main(__doc__, {"waves": waves, "risk": risk})
