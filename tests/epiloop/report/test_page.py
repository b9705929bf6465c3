"""What holds of a report without a browser."""

import json
import re
import shutil
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

import epiloop
from epiloop.report import write_report
from epiloop.report.colours import amount_scale, gain_scale, occupancy_scale, r_scale
from epiloop.report.maps import geography
from epiloop.report.pages.course import course_of
from epiloop.report.series import rounded
from epiloop.report.source import Source
from plant.errors import InputError

QUICK = {"days": 28, "control.policy": "pi"}


@pytest.fixture
def copy(eventful, tmp_path):
    return Path(shutil.copytree(eventful.folder, tmp_path / "elsewhere"))


def rewrite_summary(folder, **figures):
    path = folder / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text(encoding="utf-8")) | figures), encoding="utf-8")


def answer(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    return re.search(r'class="answer">(.*?)</header>', page, re.DOTALL)[1]


def test_the_page_depends_on_neither_the_folders_place_nor_the_time_taken(eventful, copy):
    rewrite_summary(copy, seconds=12345.6)
    page = write_report(copy).read_bytes()
    assert page == (eventful.folder / "report.html").read_bytes()
    assert page.count(b"* plotly.js v") == 1


def test_an_interactive_run_that_was_stopped_says_so_beside_the_controller(eventful, copy):
    rewrite_summary(copy, days=14, controller_alone=eventful.summary | {"cost": 1.25})
    write_report(copy)
    assert 'data-header="Controller">1.25<' in answer(copy)
    assert "stopped after 14 of its 42 days" in answer(copy)


@pytest.mark.parametrize("name", ["daily.csv", "regions.csv", "scenario.toml"])
def test_a_missing_file_is_named(copy, name):
    (copy / name).unlink()
    with pytest.raises(InputError, match=name):
        write_report(copy)


def test_the_limit_drawn_follows_a_change_of_settings(towns, tmp_path):
    changes = [{"date": "2020-07-15", "set": {"icu.limit": 0.5}}]
    epiloop.run(towns(QUICK | {"changes": changes}), out=tmp_path)
    assert list(course_of(Source.open(tmp_path)).daily["icu_limit"]["A [/b]"]) == [108] * 14 + [60] * 14


@pytest.mark.parametrize(
    ("settings", "words", "fills"),
    [
        ({}, "seek the least cost of measures and deaths", False),
        ({"costs.death": 0}, "costs.death changes it", True),
        ({"control.aim": "least-restriction"}, "seek the least restriction", True),
        ({"control.aim": "least-restriction", "control.infection_weight": 20}, "priced at 20 days", False),
    ],
)
def test_the_objective_is_owned_up_to(towns, tmp_path, settings, words, fills):
    epiloop.run(towns(QUICK | settings), out=tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert words in page
    assert ("use the ICUs up to that limit" in page) == fills


def test_the_assumptions_follow_the_scenario(towns, eventful, tmp_path):
    settings = {
        "disease": {"immunity_days": 200, "fatality": 0.004, "season_amplitude": 0.25},
        "vaccination.rollout": [{"date": 10, "daily_share": 0.01}],
        "variants": [{"date": 20, "transmission": 1.5}],
        "world.variants": [{"date": 25, "immune_escape": 0.3}],
    }
    epiloop.run(towns(QUICK | settings), out=tmp_path)
    usual, changed = (
        (one / "report.html").read_text(encoding="utf-8") for one in (eventful.folder, tmp_path)
    )
    for words in (
        "Immunity lasts 200 days",
        "0.4% of infections end in death",
        "25% above its mean on 15 January",
        "schedule begins on 11 July 2020",
        "on 21 July 2020 multiplies transmission by 1.5.",
        "not told of these variants",
        "evades 30% of immunity",
        "People vaccinated so far",
    ):
        assert words in changed
        assert words not in usual
    assert "also sets" not in usual


def test_bubbles_part_and_stay_together_across_the_date_line(towns, regions, tmp_path):
    islands = regions.assign(latitude=[-17, -17, -17, -17, -18, -16], longitude=[179] * 4 + [-179, 178])
    epiloop.run(towns(QUICK, islands), out=tmp_path)
    circles = {}
    for shape in geography(Source.open(tmp_path)).shapes:
        left, y, radius = map(float, re.findall(r"-?\d+", shape.path)[:3])
        circles[shape.region] = (complex(left + radius, y), radius)
    for (one, radius), (other, other_radius) in combinations(circles.values(), 2):
        assert abs(one - other) >= radius + other_radius
    from_west = sorted(circles, key=lambda name: circles[name][0].real)
    assert (from_west[0], from_west[-1]) == ("=1+1", "%{x}")


def test_rounding_keeps_whole_numbers_and_gaps():
    values = [[1234567.8, 0.000123456, 2.0], [np.nan, -np.inf, -9.87654]]
    assert json.dumps(rounded(values)) == "[[1234568, 0.0001235, 2], [null, null, -9.877]]"


@pytest.mark.parametrize(
    "scale",
    [
        *map(occupancy_scale, (0.1, 0.75, 0.9, 1)),
        r_scale(0.8, 1.8),
        r_scale(1.8, 1.8),
        amount_scale(np.zeros(3)),
        amount_scale(np.array([0, 1, 4500])),
        gain_scale(np.zeros(3)),
        gain_scale(np.array([-0.02, 0.4])),
    ],
)
def test_every_band_of_a_scale_has_its_own_colour_and_label(scale):
    assert (np.diff(scale.edges) > 0).all()
    assert len(set(scale.colours)) == len(set(scale.labels)) == len(scale.edges) + 1
