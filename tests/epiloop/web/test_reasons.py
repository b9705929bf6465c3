"""What a turn says, against the figures of that turn."""

import re

import numpy as np
import pytest

import epiloop
from epiloop.exercise.game import Game
from epiloop.web.draft import Draft
from epiloop.web.turn import turn_page


@pytest.mark.parametrize("seed", range(3))
def test_every_stated_reason_is_true_of_the_figures_beside_it(towns, tmp_path, seed):
    game, changes = Game.start(epiloop.load(towns, {"seed": seed, "days": 112}), tmp_path / "game"), 0
    while not game.run.rehearsal.done:
        page = turn_page(game, Draft(shows=True))
        said, rows, situation = page["proposal"], page["options"], game.run.rehearsal.situation
        own, kept = rows.get("Controller", rows["Your choice"]), rows["Your choice"]
        proposal = game.run.rehearsal.proposal
        assert bool(said.orders) == (proposal.measures != situation.in_force)
        full = int(own["Regions full after this week"].split()[0])
        assert (f"expects {full} region" in said.reason) == (full > 0)
        if said.orders:
            changes += 1
            assert f"{own['Income lost']} in place of {kept['Income lost']}" in said.reason
            deaths = [one["Deaths"].split()[0] for one in (own, kept)]
            assert "deaths {} in place of {}".format(*deaths) in said.reason
            lost = [float(one["Income lost"][:-1]) / 100 * 56 for one in (own, kept)]
            dead = [float(one.replace(",", "")) * 30 * 365 / situation.population.sum() for one in deaths]
            if abs(gap := np.subtract(*np.add(lost, dead))) > 0.06 + 0.05 * max(dead):  # Beyond the rounding.
                assert ("the cheaper course" in said.reason) == (gap < 0)
            named = set(re.findall("“(.*?)”", " ".join(one.what for one in said.orders)))
            assert {one for names in proposal.measures for one in names} <= named.union(*situation.in_force)
        latest = next(float(one.value) for one in page["facts"]["All regions"] if one.label == "Latest Rt")
        if not 0.03 < (apart := abs(float(kept["Rt"]) - latest)) < 0.12:  # Beyond the rounding.
            assert ("Rt differs from the latest" in page["surprise"]) == (apart > 0.1)
        assert all(tile.state == "full" for tile in page["tiles"] if max(tile.now, tile.ahead) > 1)
        game.play(situation.day, [])
    assert changes


def test_after_a_dear_first_order_the_controller_swaps_it(cli, tmp_path):
    cli("init", str(tmp_path / "study"))
    rehearsal = epiloop.Rehearsal(epiloop.load(tmp_path / "study", {"catalogue.base": "europe-2020"}))
    rehearsal.advance(rehearsal.situation.ordering(["ban gatherings"]))
    assert all(names != ("ban gatherings",) and "masks" in names for names in rehearsal.proposal.measures)
