"""Policies and faults in the simulated São Paulo: the tables of docs/evidence/control.md. Half an hour on
two cores."""

from pathlib import Path
from typing import Any

import pandas as pd

import epiloop
from benchmarks.arms import RULES, arms, costs
from benchmarks.pages import fill, table
from benchmarks.sections import main
from epiloop.ensembles.questions.faults import FAULTS

PAGE = "control.md"
SEEDS = range(2000, 2050)  # Every default was tuned on the seeds 0 to 15.
OTHER_SEEDS = range(3000, 3010)
LEVELS = {"control.levels": {"red": 0.8, "orange": 1.0, "yellow": 1.25, "green": 1.5, "open": 1.8}}
TUNED: dict[str, dict[str, float]] = {
    "rt-rule": {"target": 0.58, "gain": 0.1},
    "pi": {"target": 0.5, "proportional": 0.47, "start_margin": 0},
    "traffic-light": {"open_below": 0, "closed_above": 1.0, "start_margin": 0.55},
}
"""What `benchmarks.rival_tuning` finds."""
FAULTS_SHOWN = 8
WORST_FAULTS = ["variant", "bad-winter", "higher-r0"]


def policies(_: Path | None) -> None:
    rows = {
        "`mpc`": arms("sao-paulo", {}, SEEDS),
        "`mpc`, on 10 other seeds": arms("sao-paulo", {}, OTHER_SEEDS),
    }
    for policy, section in RULES.items():
        settings = {"control.policy": policy, f"control.{section}": TUNED[policy]}
        rows[f"`{policy}`, tuned to this world"] = arms("sao-paulo", settings, SEEDS)
    others: dict[str, dict[str, Any]] = {
        "`mpc`": {},
        "`rt-rule`, as tuned on real waves": {"control.policy": "rt-rule"},
        "`mpc` for the least restriction": {"control.aim": "least-restriction"},
        "`mpc` with five levels": LEVELS,
        "`mpc` with `world.noise = 2`": {"world.noise": 2},
    }
    rows |= {f"{name} (10 seeds)": arms("sao-paulo", more, SEEDS[:10]) for name, more in others.items()}
    fill(PAGE, "policies", table({"Policy": name} | costs(found.iloc[0]) for name, found in rows.items()))


def faults(_: Path | None) -> None:
    found = arms("sao-paulo", {}, SEEDS[:10], faults=list(FAULTS))
    shown = pd.concat([found.nlargest(FAULTS_SHOWN, "over_limit_share"), found[found["fault"] == "none"]])
    rows = ({"Fault": f"`{arm.fault}`"} | costs(arm) for _, arm in shown.iterrows())
    failed = (found["failed_solves"] * found["runs"]).sum()
    fill(PAGE, "faults", f"{table(rows)}\n\nFailed solves in all these runs: {failed:.0f}.")


def caution(_: Path | None) -> None:
    """What more caution buys under the worst faults."""
    ways: dict[str, dict[str, Any]] = {
        "`robust-mpc`": {"control.policy": "robust-mpc"},
        "`icu.confidence = 0.99`": {"icu.confidence": 0.99},
    }
    rows = []
    for name, settings in ways.items():
        found = arms("sao-paulo", settings, SEEDS[:10], faults=WORST_FAULTS)
        rows += [{"With": name, "Fault": f"`{arm.fault}`"} | costs(arm) for _, arm in found.iterrows()]
    fill(PAGE, "caution", table(sorted(rows, key=lambda row: row["Fault"])))


def variant(_: Path | None) -> None:
    variants = [one.model_dump() for one in epiloop.load("sao-paulo-vaccine").scenario.variants]
    cases: dict[str, dict[str, Any]] = {
        "Told of the variant": {},
        "Not told": {"variants": [], "world.variants": variants},
        "Told, with a cap of 100 weekly cases": {"control.most_weekly_cases": 100},
    }
    found = {
        name: arms("sao-paulo-vaccine", settings, SEEDS[:10]).iloc[0] for name, settings in cases.items()
    }
    fill(PAGE, "variant", table({"The controller is": name} | costs(arm) for name, arm in found.items()))


def known_end(_: Path | None) -> None:
    """With the state known, how near deciding every two weeks comes to the best plan for the whole study."""
    rows = []
    for death in (3, 30, 90):
        settings = {"control.aim": "least-cost", "costs.death": death}
        closed, planned = (
            solve("sao-paulo-paper", settings).summary for solve in (epiloop.run, epiloop.plan)
        )
        rows.append(
            {
                "`costs.death`": death,
                "Cost": f"{closed['cost']:.1f}",
                "Deaths": f"{closed['deaths']:,.0f}",
                "Cost, against the best plan's": f"{closed['cost'] / planned['cost'] - 1:+.1%}",
            }
        )
    fill(PAGE, "known-end", table(rows))


if __name__ == "__main__":
    main(__doc__, {one.__name__: one for one in (policies, variant, known_end, faults, caution)})
