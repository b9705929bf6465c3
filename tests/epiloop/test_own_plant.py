"""A model of the user's own behind `plant=`."""

import re

import numpy as np
import pandas as pd
import pytest
import small

import epiloop

pytestmark = pytest.mark.slow

CALM = {"world.noise": 0, "world.case_delay_days": 0, "world.weekday_factors": [1] * 7, "days": 28}


class Geometric:
    """Infections grow by a tenth of r − 1 a day. It counts no deaths."""

    def __init__(self, study, seed):
        self.infections = np.array([4000.0, 860, 1000]) * (1 + seed / 100)

    def step(self, r, tests):
        self.infections *= 1 + (r - 1) / 10
        return epiloop.Day(
            infections=self.infections, cases=self.infections / 11.6, icu_patients=self.infections * 0.07
        )


def spoilt(**fields):
    class Spoilt(Geometric):
        def step(self, r, tests):
            return epiloop.Day(**vars(super().step(r, tests)) | fields)

    return Spoilt


def test_our_own_simulator_stands_behind_the_same_seam():
    class Wrapped:
        def __init__(self, study, seed):
            self.step = epiloop.simulator(study, seed).step

    study = small.study({"seed": 3})
    pd.testing.assert_frame_equal(epiloop.run(study, plant=Wrapped).daily, epiloop.run(study).daily)


def test_its_numbers_are_the_truth_and_what_it_cannot_fill_stays_empty(tmp_path, capsys):
    result = epiloop.run(
        small.study(CALM), policy=steady, plant=Geometric, out=tmp_path / "run", monitor=True
    )
    city = epiloop.open_run(result.folder).daily.query("region == 'City'")
    infections = 4000 * 1.02 ** np.arange(1, 29)
    np.testing.assert_allclose(city["icu_patients"], 0.07 * infections)
    np.testing.assert_allclose(city["reported_cases"], infections / 11.6, rtol=1e-5)
    assert result.summary["infections"] == pytest.approx(infections.sum() * 5860 / 4000)
    assert city[["S", "Rt", "deaths"]].isna().all(axis=None) and result.summary["deaths"] is None
    assert not re.search(r"\bnan\b", capsys.readouterr().out.lower())
    assert ">nan" not in (result.folder / "report.html").read_text("utf-8").lower()


@pytest.mark.parametrize("aim", ["least-restriction", "least-cost"])
def test_mpc_keeps_the_limit_in_it(aim):
    summary = epiloop.run(small.study({"days": 168, "control.aim": aim}), plant=Geometric).summary
    assert summary["over_limit_share"] < 0.1
    assert summary["restriction"] < 0.9


@pytest.mark.parametrize(
    ("plant", "words"),
    [
        (spoilt(cases=[1, 2]), "cases has the shape (2,)"),
        (spoilt(icu_patients=[1, -2, 3]), 'icu_patients is -2 in "Suburb"'),
        (spoilt(deaths=[1, 2, np.nan]), 'deaths is nan in "Country"'),
        (spoilt(infections=["a", "b", "c"]), "infections does not hold numbers"),
        (lambda study, seed: 3, "has no method step"),
    ],
)
def test_a_bad_answer_is_named(plant, words):
    with pytest.raises(epiloop.InputError) as error:
        epiloop.run(small.study(), plant=plant)
    assert words in str(error.value)


def test_a_run_resumes_only_in_its_plant(tmp_path):
    whole = epiloop.run(small.study(), plant=Geometric, out=tmp_path / "run")
    for name in ("summary.json", "checkpoints/2020-08-12.json"):
        (whole.folder / name).unlink()
    with pytest.raises(epiloop.InputError, match="plant"):
        epiloop.run(whole.folder, resume=True)
    pd.testing.assert_frame_equal(epiloop.run(whole.folder, resume=True, plant=Geometric).daily, whole.daily)


def test_ensembles_run_in_it_and_report(tmp_path, request):
    study, options = small.study({"days": 28}), {"plant": Geometric, "seeds": 2, "workers": 1}
    compared = epiloop.compare(study, policies=["mpc", "pi"], frontier=False, out=tmp_path / "one", **options)
    request.getfixturevalue("in_process")  # The plant has shown that it can travel to a worker.
    found = [
        compared,
        epiloop.stress(study, faults=["late-cases"], noise=[], out=tmp_path / "stress", **options),
        epiloop.tradeoff(study, policies=["pi"], out=tmp_path / "tradeoff", **options),
    ]
    alone = epiloop.run(study, {"seed": 1}, plant=Geometric).summary["infections"]
    assert alone == pytest.approx(found[0]["runs"].query("arm == 'mpc' and seed == 1")["infections"].item())
    for one in found:
        assert one.summary["failed_runs"] == 0
        assert not re.search(r"\bnan\b", str(one).lower())
        assert ">nan" not in (one.folder / "report.html").read_text("utf-8").lower()


def steady(situation):
    return epiloop.Decision(1.2)


def test_its_counts_are_matched_by_label():
    patients = pd.Series({"Country": 30, "City": 125, "Suburb": 50})
    plant = spoilt(icu_patients=patients, deaths=(patients / 10).to_dict())
    last = next(iter(epiloop.Rehearsal(small.study(), steady, plant))).truth
    assert list(last.icu_patients) == [125, 50, 30] and list(last.deaths) == [12.5, 5, 3]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        *(
            ({name: [1, 600_001, 1]}, f'07-01: {name} is 600,001 in "Suburb", which has 600,000 people')
            for name in ("infections", "cases", "icu_patients", "deaths")
        ),
        ({"deaths": [0, 0, 300_000]}, '07-04: the sum of deaths so far is 1,200,000 in "Country"'),
    ],
)
def test_more_people_than_there_are_end_the_rehearsal(fields, words):
    rehearsal = epiloop.Rehearsal(small.study(), steady, spoilt(**fields))
    with pytest.raises(epiloop.InputError, match=words):
        rehearsal.advance()
    with pytest.raises(epiloop.InputError, match="cut short"):
        rehearsal.advance()


@pytest.mark.parametrize(("part", "day"), [("making", 0), ("step", 0), ("step", 17), ("policy", 0)])
def test_after_a_crash_the_error_says_how_to_resume(tmp_path, part, day):
    faults, study, out = {(part, day)}, small.study({"days": 28}), tmp_path / "run"

    def crash_at(*point):
        if point in faults:
            raise ZeroDivisionError

    class Fragile(Geometric):
        def __init__(self, study, seed):
            crash_at("making", 0)
            super().__init__(study, seed)
            self.day = -1

        def step(self, r, tests):
            self.day += 1
            crash_at("step", self.day)
            return super().step(r, tests)

    def rule(situation):
        crash_at("policy", situation.day)
        return steady(situation)

    call = f"epiloop.run({str(out)!r}, policy=rule, plant=Fragile, resume=True)"
    with pytest.raises(ZeroDivisionError) as crash:
        epiloop.run(study, policy=rule, plant=Fragile, out=out)
    assert call in crash.value.__notes__[0]
    faults.clear()
    with pytest.raises(epiloop.InputError, match=re.escape(call)):
        epiloop.run(study, policy=rule, plant=Fragile, out=out)
    with pytest.raises(epiloop.InputError, match="another study"):
        epiloop.run(study, {"seed": 9}, policy=rule, plant=Fragile, out=out, resume=True)
    where = {"study": study, "out": out} if day else {"study": out}
    resumed = epiloop.run(**where, policy=rule, plant=Fragile, resume=True)
    pd.testing.assert_frame_equal(resumed.daily, epiloop.run(study, policy=rule, plant=Fragile).daily)
