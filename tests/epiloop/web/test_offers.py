"""Every game that is offered can be played."""

import pytest

from epiloop.exercise.game import Game
from epiloop.exercise.offers import offers
from epiloop.web.draft import Draft
from epiloop.web.ending import debrief_page
from epiloop.web.turn import turn_page

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("offer", offers(None, {"days": 392}), ids=lambda offer: offer.key)
def test_a_built_in_scenario_is_played_on_reports_with_named_measures(offer):
    study = offer.study()
    assert study.scenario.control.observe == "reports"
    assert "masks" in study.phases[0].controller.catalogue.by_name


def test_a_history_offers_a_replay_whose_debrief_shows_what_was_really_done(reference_data, tmp_path):
    folder = reference_data / "belgium"
    settings = {"start": "2020-10-01", "days": 28, "data.measures": str(folder / "measures.csv")}
    replay = offers(str(folder), settings)[1]
    game = Game.start(replay.study(), tmp_path / "game")
    assert turn_page(game, Draft())["today"] == "1 October 2020"
    game.hand_over(0, lambda *_: None).prepare(lambda *_: None)
    assert list(debrief_page(game)["courses"]) == ["You", "Controller", "Simple rule", "Really done"]


def test_borrowed_beds_are_free_beds_of_the_others(towns, tmp_path):
    game = Game.start(offers(str(towns), {})[0].study(), tmp_path / "game")
    loans = Draft.read([("place", "North"), ("beds", "1000")]).decision(game).borrowed_beds
    assert loans == pytest.approx([0.12 * 460, -0.12 * 60, -0.12 * 400])


@pytest.mark.parametrize("preset", ["influenza", "covid-2020"])
def test_a_starter_study_has_a_first_turn(preset, cli, tmp_path):
    cli("init", str(tmp_path / "study"), "--preset", preset)
    game = Game.start(offers(str(tmp_path / "study"), {})[0].study(), tmp_path / "game")
    page = turn_page(game, Draft(shows=True))
    assert all(chart.drawing.dots for chart in page["charts"])
    assert page["proposal"].opening.startswith("The controller would")


def test_a_setting_that_one_built_in_scenario_refuses_leaves_the_others_on_offer():
    keys = [offer.key for offer in offers(None, {"vaccination.daily_doses": 1000})]
    assert keys[0] == "sao-paulo-exercise"
    assert "sao-paulo" in keys
    assert "sao-paulo-vaccine" not in keys
