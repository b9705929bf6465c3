"""The paper's studies, open and closed loop: the tables of docs/evidence/paper.md. About four minutes on
two cores."""

from pathlib import Path
from typing import Any

import pandas as pd

import epiloop
from benchmarks.pages import fill, table
from benchmarks.sections import main

PAGE = "paper.md"
LOOPS = {"open": epiloop.plan, "closed": epiloop.run}
PAPER_Q = {"smart": "65%", "on-demand": "35%", "hubs": "35%", "none": ""}
RELEASE = "2020-11-18"


def _links(data: Path | None) -> dict[str, dict[str, Any]]:
    cases: dict[str, dict[str, Any]] = {"gravity": {}}
    if data is not None:
        cases["measured"] = {"data.commuting": str(data / "sao-paulo" / "commuting.csv")}
    return cases


def strategies(data: Path | None) -> None:
    rows = []
    for links, settings in _links(data).items():
        found = {
            loop: epiloop.compare(
                "sao-paulo-paper", settings, strategies=list(PAPER_Q)[:3], plan=loop == "open"
            )
            for loop in LOOPS
        }
        for strategy, paper in PAPER_Q.items():
            ours = [one["strategies"].set_index("strategy").loc[strategy] for one in found.values()]
            capital = [
                one["allocation"]
                .set_index(["strategy", "group"])
                .sort_index()
                .loc[(strategy, "capital"), "test_share"]
                .sum()
                for one in found.values()
                if paper
            ]
            rows.append(
                {
                    "Links": links,
                    "Strategy": strategy,
                    "The paper's q": paper,
                    "q": " / ".join(f"{row.q:.1%}" for row in ours if paper),
                    "Daily gain in r": " / ".join(f"{row.daily_gain:.1%}" for row in ours if paper),
                    "Tests to the capital": " / ".join(f"{share:.1%}" for share in capital),
                    "Restriction": " / ".join(f"{row.restriction:.3f}" for row in ours),
                    "Infections, millions": " / ".join(f"{row.infections / 1e6:.1f}" for row in ours),
                }
            )
    fill(PAGE, "strategies", table(rows))


def _after_release(daily: pd.DataFrame, groups: pd.Series) -> dict[str, str]:
    days = daily[daily["date"] >= RELEASE]

    def occupancy(rows: pd.DataFrame) -> pd.Series:
        totals = rows.groupby("date")[["icu_patients", "icu_beds"]].sum()
        return totals["icu_patients"] / totals["icu_beds"]

    state = occupancy(days)
    peaks = [
        occupancy(days[days["region"].map(groups) == group]).max()
        for group in ("capital", "metro", "interior")
    ]
    return {
        "First day above the state's beds": str((state > 1).argmax()) if state.max() > 1 else "never",
        "Days above": str((state > 1).sum()),
        "Peak": f"{state.max():.0%}",
        "Peak in capital, metro, interior": ", ".join(f"{peak:.0%}" for peak in peaks),
        "Overflow bed-days": f"{(days['icu_patients'] - days['icu_beds']).clip(lower=0).sum():,.0f}",
        "Most tests a day": f"{days.groupby('date')['tests'].sum().max():,.0f}",
    }


def release(_: Path | None) -> None:
    papers_loan = {
        "sharing.lending": "fixed",
        "sharing.share": 0.12,
        "sharing.pools": [["metro"], ["interior"]],
    }
    cases: dict[str, tuple[str, dict[str, Any]]] = {
        "no tests": ("release-tau3", {"testing.strategy": "none"}),
        "τ = 3": ("release-tau3", {}),
        "τ = 3, shared": ("release-tau3-shared", {}),
        "τ = 1": ("release-tau1", {}),
        "τ = 1, `care_seeking` 0.5": ("release-tau1", {"testing.care_seeking": 0.5}),
        "τ = 1, `care_seeking` 0.4": ("release-tau1", {"testing.care_seeking": 0.4}),
        "τ = 1, shared": ("release-tau1-shared", {}),
        "τ = 1, the paper's 12% loan, 30,000 tests": (
            "release-tau1-shared",
            {"testing.supply": [], "changes": [{"date": RELEASE, "set": papers_loan}]},
        ),
    }
    groups = epiloop.load("sao-paulo").tables.regions["group"]
    rows = [
        {"Case": case} | _after_release(epiloop.run(*study).daily, groups) for case, study in cases.items()
    ]
    search = epiloop.compare("release-tau1-shared", least_tests=True, plan=True).summary["answer"][:1]
    fill(
        PAGE,
        "release",
        f"{table(rows)}\n\n`compare release-tau1-shared --least-tests --plan` says: {' '.join(search)}",
    )


def new_york(_: Path | None) -> None:
    early = {"testing.daily_tests": 16_700, "testing.supply": []}
    cases: dict[str, dict[str, Any]] = {
        "No tests": {"testing.strategy": "none"},
        "The tests there were, on demand": {},
        "The same, placed by the optimiser": {"testing.strategy": "smart"},
        "May's tests from 1 March": early,
        "The same, placed by the optimiser, with τ = 1": early
        | {"testing.strategy": "smart", "testing.delay_days": 1},
        "No more tests, and the measures a week sooner": {
            "control.hold": [{"r": 3.2, "last": "2020-03-14"}, {"r": 0.95, "first": "2020-03-15"}]
        },
    }
    rows = []
    for case, settings in cases.items():
        results = [solve("new-york", settings).summary for solve in LOOPS.values()]
        infections = " / ".join(f"{result['infections']:,.0f}" for result in results)
        peak = " / ".join(f"{result['peak_occupancy']:.0%}" for result in results)
        rows.append({"Case": case, "Infections to 30 May": infections, "Peak ICU use": peak})
    fill(PAGE, "new-york", table(rows))


if __name__ == "__main__":
    main(
        __doc__,
        {
            "strategies": strategies,
            "release": release,
            "new-york": new_york,
        },
    )
