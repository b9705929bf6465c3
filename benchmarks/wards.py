"""Rehearsals that report only weekly admissions and a weekly census: the table of
docs/evidence/control.md."""

import tempfile
from pathlib import Path

import pandas as pd

import epiloop
from benchmarks.pages import fill, table
from epiloop.starters.templates import init
from scenarios.study import Study

SEEDS = range(1000, 1006)
WEEKLY = {"reports": {"admissions": 7, "hospital_patients": 7}}
WARD_BEDS_PER_ICU_BED = 3  # An assumption, which about fills São Paulo's wards as its ICUs were filled.
SCARCE = 0.6  # Of the starter's beds, which just hold its highest wave with no measures.


def _sao_paulo() -> Study:
    regions = pd.read_csv(Path(__file__).parents[1] / "data" / "sao-paulo" / "regions.csv")
    regions["ward_beds"] = WARD_BEDS_PER_ICU_BED * regions.pop("icu_beds")
    return epiloop.load("sao-paulo", WEEKLY, regions=regions)


def _starter(preset: str, folder: Path) -> Study:
    scenario = init(folder / preset, preset)
    regions = pd.read_csv(scenario.parent / "regions.csv").drop(columns="icu_beds")
    history = pd.read_csv(scenario.parent / "history.csv").drop(columns="icu_patients")
    regions["ward_beds"] = (SCARCE * regions["ward_beds"]).round()
    return epiloop.load(scenario, WEEKLY, regions=regions, history=history)


def _row(name: str, study: Study) -> dict[str, str]:
    def runs(policy: object = None) -> pd.DataFrame:
        return pd.DataFrame(epiloop.run(study, {"seed": seed}, policy).summary for seed in SEEDS)

    mpc, none = runs(), runs(lambda _: epiloop.Decision(study.scenario.disease.r0))
    strictest = runs(lambda _: epiloop.Decision(study.scenario.control.r_min))
    kept = 1 - mpc["over_limit_share"]
    return {
        "Study": name,
        "Within the limit, under MPC": f"{kept.mean():.1%}",
        "On its worst seed": f"{kept.min():.1%}",
        "With no measures": f"{1 - none['over_limit_share'].mean():.1%}",
        "With the strictest": f"{1 - strictest['over_limit_share'].mean():.1%}",
        "MPC's restriction": f"{mpc['restriction'].mean():.2f}",
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        studies = {f"The `{one}` starter": _starter(one, Path(folder)) for one in ("influenza", "rsv")}
        studies["São Paulo, 2020"] = _sao_paulo()
        fill("control.md", "kept", table(_row(name, study) for name, study in studies.items()))


if __name__ == "__main__":
    main()
