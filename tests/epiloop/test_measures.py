"""Named measures from the scenario to the tables: settings, the world's draws, orders and folders."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import small

import epiloop
from epiloop.terminal.interactive.orders import parse_measures

pytestmark = pytest.mark.slow

BASE = {"catalogue.base": "europe-2020"}
MASKED = BASE | {"catalogue.in_force": ["masks"]}
BARS = {"name": "close bars", "effect": 0.12, "effect_range": [0.08, 0.17], "cost": 0.015}
TOWNS = ("run", "towns.toml", "--set", "catalogue.base=europe-2020")


def own(*changes):
    return {"catalogue.measures": [BARS | change for change in changes]}


def catalogue(settings):
    return small.study(settings).phases[0].controller.catalogue


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        (
            BASE | {"catalogue.in_force": ["mask"]},
            'in_force: there is no measure "mask". Did you mean "masks"',
        ),
        (BASE | {"catalogue.in_force": "masks"}, "no list of names"),
        (BASE | {"catalogue.in_force": {"Cty": []}}, 'Did you mean "City"'),
        (BASE | {"catalogue.never": ["curfw"]}, 'Did you mean "curfew"'),
        (MASKED | {"catalogue.never": ["masks"]}, '"masks" is in force, and is in catalogue.never'),
        ({"catalogue.in_force": ["masks"]}, "it has no measures"),
        ({"catalogue.base": "europe"}, 'Did you mean "europe-2020"'),
        (own({"effect": 0.3}), r"measures\[1\].effect_range: .* 0.3, is outside its range of 0.08 to 0.17"),
        (own({"effect_range": [0.1]}), "no range"),
        (own({"effect": 12}), "at most 0.95"),
        (own({"name": "a;b"}), "no semicolon"),
        (own({}, {}), "described twice"),
        (own({"replaces": ["pubs"]}), 'replaces: there is no measure "pubs"'),
        (own({"replaces": ["b"]}, {"name": "b", "replaces": ["close bars"]}), 'itself, by way of "b"'),
        (BASE | own({"replaces": ["ban gatherings"]}), "Give its whole effect"),
        (BASE | {"catalogue.measures": [{"name": "curfw", "cost": 0.1}]}, 'no effect.*Did you mean "curfew"'),
        (own({}) | {"catalogue.never": ["close bars"]}, "rules out every measure"),
        (BASE | {"control.levels": {"red": 1}}, "packages are the levels"),
        (BASE | {"overrides": [{"date": 0, "add": ["mask"]}]}, r"overrides\[1\].add: there is no measure"),
        (BASE | {"overrides": [{"date": 0, "add": ["masks"], "r": 1}]}, "Keep one"),
        ({"overrides": [{"date": 0, "lift": ["masks"]}]}, "names no measures"),
    ],
)
def test_a_bad_catalogue_is_refused(settings, said):
    with pytest.raises(epiloop.InputError, match=said):
        small.study(settings)


def test_a_measure_of_a_built_in_name_changes_only_what_it_gives():
    changed = catalogue(BASE | {"catalogue.measures": [{"name": "curfew", "cost": 0.001}, BARS]})
    assert changed.by_name["curfew"][1:4] == (0.13, (0.06, 0.2), 0.001)
    assert changed.ladder[1].names == ("curfew",)
    assert len(changed.measures) == 9
    assert catalogue(BASE | {"costs.strictest": 0.1}).ladder[-1].cost == pytest.approx(0.1)
    assert catalogue({}) is None


def test_the_measures_in_force_set_r_and_leave_the_growth_as_reported():
    in_force = {"Suburb": ["curfew", "masks"], "urban": ["masks"]}
    named, plain = (
        epiloop.Rehearsal(small.study(one)) for one in (BASE | {"catalogue.in_force": in_force}, {})
    )
    assert named.situation.in_force == (("masks",), ("masks", "curfew"), ())
    assert named.situation.previous_r == pytest.approx([1.8 * 0.88, 1.8 * 0.88 * 0.87, 1.8])
    assert named.situation.estimate.rt == pytest.approx(plain.situation.estimate.rt)
    assert plain.proposal.measures == ()


@pytest.mark.parametrize(
    "policy", ["mpc", "robust-mpc", "open-loop", "rt-rule", "pi", "traffic-light", "fixed"]
)
def test_every_policy_orders_packages_and_pays_for_them(policy, tmp_path):
    (tmp_path / "r.csv").write_text("date,region,r\n" + "".join(f"2020-07-01,{n},1.2\n" for n in small.NAMES))
    settings = {"control.policy": policy, "control.schedule": str(tmp_path / "r.csv")}
    study = small.study(BASE | settings | {"catalogue.never": ["curfew"]})
    result, parts = epiloop.run(study), study.phases[0].controller.catalogue.by_name
    ordered = [[parts[name] for name in cell.split(";") if name] for cell in result.decisions["measures"]]
    assert result.decisions["r"].tolist() == pytest.approx(
        [1.8 * np.prod([1 - one.effect for one in each]) for each in ordered]
    )
    costs = np.reshape([sum(one.cost for one in each) for each in ordered], (-1, 3))
    assert result.summary["cost_of_measures"] == pytest.approx(14 * np.sum(costs @ study.regions.weights))
    assert not result.decisions["measures"].str.contains("curfew").any()


def test_the_rules_on_levels_hold_for_packages():
    rules = {"control.most_easing_steps": 1, "control.least_stay_days": 28, "costs.death": 0, "days": 84}
    table = small.regions(icu_patients=[5, 1, 1])
    study = small.study(BASE | rules | {"catalogue.in_force": list(catalogue(BASE).by_name)}, table)
    counts = [len(step.decision.measures[0]) for step in small.lived(study)[::14]]
    assert counts == [7, 7, 6, 6, 5, 5]


def test_the_world_draws_each_effect_from_its_range_and_the_controller_is_not_told():
    def cut_by_curfew(seed, **more):
        """From the same world with and without it."""
        study = small.study(MASKED | small.APART | {"seed": seed, "days": 1} | more)
        with_it, without = (
            small.lived(study, lambda situation, names=names: situation.ordering(names))[0]
            for names in (["masks", "curfew"], ["masks"])
        )
        assert with_it.decision.r == pytest.approx(1.8 * 0.88 * 0.87)
        return 1 - with_it.truth.r_effective / without.truth.r_effective

    cuts = np.array([cut_by_curfew(seed) for seed in range(20)])
    assert np.ptp(cuts, axis=1).max() < 1e-12
    assert 0.06 <= cuts.min() < 0.09 and 0.17 < cuts.max() <= 0.2
    assert cut_by_curfew(0, **{"world.noise": 0}) == pytest.approx(0.13)


def test_any_set_may_be_ordered_from_python_at_its_own_cost():
    rehearsal = epiloop.Rehearsal(small.study(MASKED))
    date, proposed = rehearsal.situation.date, rehearsal.proposal.measures
    decision = rehearsal.amend(
        [
            epiloop.Override(date=date, regions=["urban"], measures=["close schools", "curfew"]),
            epiloop.Override(date=date, regions=["City"], add=["masks"], lift=["curfew"]),
        ]
    )
    assert decision.measures == (("masks", "close schools"), ("curfew", "close schools"), proposed[2])
    assert decision.r[:2] == pytest.approx([1.8 * 0.88 * 0.93, 1.8 * 0.87 * 0.93])
    rehearsal.advance(decision)
    assert rehearsal.situation.in_force == decision.measures
    assert rehearsal.advance(replace(rehearsal.proposal, r=1.8))[0].decision.measures == ((), (), ())

    schools = epiloop.run(small.study(MASKED), policy=lambda situation: situation.ordering(["close schools"]))
    assert set(schools.decisions["measures"]) == {"close schools"}
    assert schools.summary["cost_of_measures"] == pytest.approx(56 * 0.06)


@pytest.mark.parametrize(
    ("line", "names", "regions"),
    [
        ("add masks", ("masks",), ()),
        ("lift Curfew urban", ("curfew",), ("urban",)),
        (
            "add close night clubs, schools in City, Coun",
            ("close night clubs", "close schools"),
            ("City", "Country"),
        ),
        ("measures none rural", (), ("rural",)),
    ],
)
def test_typed_orders(line, names, regions):
    key, _, words = line.partition(" ")
    override = parse_measures(key, words, epiloop.Rehearsal(small.study(BASE)).situation)
    assert (getattr(override, key), override.regions) == (names, regions)


@pytest.mark.usefixtures("workplace")
def test_orders_at_the_prompt_survive_a_resume_a_branch_and_a_run_of_the_saved_scenario(cli, monkeypatch):
    lines = "measures\nadd close\nlift curfw\nmeasures masks, schools north\nlift masks south\n\nstop\n"
    monkeypatch.setattr("sys.stdin", io.StringIO(lines))
    out = " ".join(cli(*TOWNS, "--interactive", "--out", "mine", "--no-report").out.split())
    for said in (
        "close schools 7% 4% to 10% 6.0%",
        "Type more of the name",
        "add close schools in 2 regions",
    ):
        assert said in out
    cli("run", "mine", "--resume")
    mine = epiloop.open_run("mine")
    assert mine.decisions["measures"][:2].tolist() == ["masks;close schools"] * 2
    assert "masks" not in mine.decisions["measures"][2]
    assert mine.events["message"].str.contains("lift masks in south").any()
    assert "masks, close schools" in (mine.folder / "report.html").read_text("utf-8")
    pd.testing.assert_frame_equal(epiloop.run("mine/scenario.toml").daily, mine.daily)
    cli("run", "mine", "--branch", "2020-07-29", "--set", "costs.death=300", "--out", "other", "--no-report")
    other = epiloop.open_run("other").decisions["measures"]
    assert other[:6].tolist() == mine.decisions["measures"][:6].tolist()
    assert other[6:].tolist() != mine.decisions["measures"][6:].tolist()


@pytest.mark.usefixtures("workplace")
def test_the_monitor_names_each_package(terminal):
    order = "overrides=[{date=0, regions=['south'], measures=['masks', 'close schools']}]"
    screen = terminal(*TOWNS, "--set", "days=14", "--set", order, "--out", "out", "--no-report").ending()
    assert any("=1+1" in line and "close schools +1" in line for line in screen.splitlines())


PAST = pd.DataFrame(
    {
        "date": ["2020-06-01", "2020-07-15", "2020-07-15", "2020-07-29"],
        "region": ["", "", "City", ""],
        "measures": ["curfew; masks", "none", "close schools", "masks"],
    }
)


def test_a_table_of_past_measures_can_name_them(tmp_path):
    study = small.study(BASE | {"control.policy": "historical"}, measures=PAST)
    assert study.phases[0].controller.in_force == (("masks", "curfew"),) * 3
    decisions = epiloop.run(study, out=tmp_path / "run").decisions
    assert decisions["measures"][2:7].tolist() == ["masks;curfew", "close schools", "", "", "masks"]
    assert decisions["r"][2:5].tolist() == pytest.approx([1.8 * 0.88 * 0.87, 1.8 * 0.93, 1.8])
    assert epiloop.run(tmp_path / "run").decisions["measures"].equals(decisions["measures"])
    with pytest.raises(epiloop.InputError, match='on 2020-07-29: there is no measure "mask"'):
        small.study(BASE, measures=PAST.replace("masks", "mask"))
    with pytest.raises(epiloop.InputError, match="it names measures, and the scenario has none"):
        small.study({"control.policy": "historical"}, measures=PAST)
    assert small.study(measures=PAST.assign(r=1.2)).tables.measures.kind == "r"


def test_advice_names_what_to_add_and_to_lift():
    def advice(last_week, patients):
        table = small.regions(cases_last_week=last_week, icu_patients=patients)
        study = small.study(BASE | {"catalogue.in_force": ["masks", "close schools"]}, table)
        return epiloop.advise(study).tables["advice"].set_index("region").loc["City"]

    rising, falling = advice([4_500, 1_000, 1_100], [280, 60, 70]), advice([1_800, 400, 400], [60, 15, 15])
    assert rising["add"] and not rising["lift"]
    assert set(rising["measures"].split(";")) == {"masks", "close schools", *rising["add"].split(";")}
    assert falling[["measures", "add", "lift"]].tolist() == ["masks", "", "close schools"]
    over = advice([900, 200, 200], [20, 5, 5])
    assert (over["measures"], set(over["lift"].split(";"))) == ("", {"masks", "close schools"})
