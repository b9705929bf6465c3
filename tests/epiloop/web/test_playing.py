"""A game in real Chromium, from the first page to the debrief."""

import io
import json
import re
from urllib.parse import urlsplit

import pytest

import epiloop

pytestmark = pytest.mark.slow


@pytest.fixture
def player(tab, server):
    problems, requests = [], []
    tab.on("pageerror", lambda error: problems.append(error))
    tab.on("dialog", lambda dialog: problems.append(dialog))
    tab.on("request", lambda request: requests.append(request.url))
    tab.set_viewport_size({"width": 800, "height": 1100})
    tab.goto(server.address)
    yield tab
    assert problems == []
    assert all(url.startswith((f"http://127.0.0.1:{server.port}/", "data:")) for url in requests)


def settled(page):
    page.wait_for_selector("body[aria-busy=false] main:not(.waiting)", timeout=120_000)
    assert not page.evaluate("() => document.documentElement.scrollWidth > innerWidth")


def press(page, name):
    """From the keyboard."""
    page.get_by_role("button", name=name).first.press("Enter")
    settled(page)


def text(page, selector):
    return " ".join(page.locator(selector).first.text_content().split())


def test_a_game_survives_a_reload_and_a_kill_and_is_the_run_of_the_same_orders(
    player, server, towns, cli, tmp_path, monkeypatch
):
    press(player, "Your study: Towns </title><i>")
    expected = text(player, "tr.yours")
    press(player, "curfew")
    assert text(player, "tr.yours") != expected
    assert player.evaluate("() => document.activeElement.textContent.trim()").startswith("curfew")
    press(player, "Order it")

    press(player, "coast")
    press(player, "ban gatherings")
    press(player, "close shops")
    press(player, "Undo")
    player.reload()
    assert text(player, "#changes") == "Your order: add ban gatherings in 2 regions."
    press(player, "Order it")

    server.kill()
    press(player, "Order it")
    assert "does not answer" in text(player, ".error")
    server.start()
    player.goto(server.address)
    player.get_by_role("link", name="At turn 3").click()
    settled(player)
    press(player, "Ask the controller")
    assert text(player, ".proposal p").startswith("The controller would")
    press(player, "Take its proposal")
    press(player, "North")
    for name, amount in (("tests", "900"), ("beds", "10")):
        player.fill(f"#{name}", amount)
        player.press(f"#{name}", "Enter")
        settled(player)
    assert text(player, "#changes").endswith("send 900 tests a day to North; lend 10 ICU beds to North.")
    player.get_by_role("button", name="Order it").dblclick()
    settled(player)
    assert text(player, "h1").startswith("Turn 4 of 4")
    press(player, "Take its proposal")
    press(player, "Order it")

    typed = [
        "measures masks, curfew",
        "",
        "measures masks, curfew",
        "add ban gatherings coast",
        "",
        "tests 900 North",
        "beds 10 North",
        "",
        "tests 900 North",  # In the browser they stand.
        "beds 10 North",
        "",
    ]
    monkeypatch.setattr("sys.stdin", io.StringIO("\n".join(typed) + "\n"))
    prompt = cli("run", str(towns), "--interactive", "--no-report", "--out", str(tmp_path / "typed"))
    folder = server.games / urlsplit(player.url).path.rpartition("/")[2]
    assert (folder / "daily.csv").read_bytes() == (tmp_path / "typed" / "daily.csv").read_bytes()
    assert "Reported deaths" in prompt.out and "Cost of measures" in prompt.out

    # The debrief against runs that know nothing of it.
    yours, alone = epiloop.open_run(folder).summary, epiloop.run(towns).summary
    rule = epiloop.run(towns, {"control.policy": "rt-rule"}).summary
    totals = player.locator("#courses td:last-child").all_text_contents()
    assert totals == [f"{run['cost']:.1f}" for run in (yours, alone, rule)]
    turns = json.loads((folder / "debrief.json").read_text("utf-8"))["turns"]
    first_only = epiloop.run(towns, {"overrides": [{"date": "2020-07-01", "measures": ["masks", "curfew"]}]})
    assert turns[0]["cost"] == pytest.approx(first_only.summary["cost"] - alone["cost"])
    assert sum(turn["cost"] for turn in turns) == pytest.approx(yours["cost"] - alone["cost"])
    assert text(player, ".costliest button") and (folder / "report.html").is_file()

    press(player, "Go back to 15 July 2020")
    assert text(player, "h1").startswith("Turn 2 of 4")
    assert player.get_by_role("button", name="curfew").get_attribute("aria-pressed") == "true"
    player.get_by_text("End the game early").click()
    press(player, "Let the controller play")
    again = epiloop.open_run(server.games / urlsplit(player.url).path.rpartition("/")[2]).summary
    assert again["cost"] == pytest.approx(first_only.summary["cost"])

    cli("report", str(folder), "--quiet")
    monkeypatch.setattr("sys.stdin", io.StringIO("\n".join(typed[-3:]) + "\n"))
    cli(
        "run",
        str(folder),
        "--branch",
        "2020-08-12",
        "--interactive",
        "--no-report",
        "--out",
        str(tmp_path / "branch"),
    )
    assert (tmp_path / "branch" / "daily.csv").read_bytes() == (folder / "daily.csv").read_bytes()


def test_typed_orders_count_stand_and_are_told_in_the_debrief(player):
    press(player, "Your study")
    assert "priced at 30 years" in text(player, ".news")
    assert all(chart.locator("circle").count() for chart in player.locator(".expect svg").all())
    press(player, "North")
    player.fill("#tests", "900")
    player.fill("#beds", "200")
    player.get_by_role("button", name="curfew").dblclick(delay=400)
    settled(player)
    orders = r"send 900 tests a day to North; lend \d\d ICU beds to North \(not 200: the others lend only"
    assert re.search(f"add curfew in 1 region; {orders}", text(player, "#changes"))
    press(player, "Order it")
    assert re.search(orders, text(player, "#changes"))
    press(player, "Ask the controller")
    press(player, "Take its proposal")
    assert re.search(orders, text(player, "#changes"))
    press(player, "North")
    player.fill("#beds", "")
    press(player, "Order it")
    assert text(player, "#changes").endswith("send 900 tests a day to North.")
    player.set_viewport_size({"width": 360, "height": 700})
    player.get_by_text("End the game early").click()
    press(player, "Let the controller play")
    assert re.search("add curfew.* more beds to North", text(player, "#turns td.words"))
    press(player, "Go back to 15 July 2020")
    assert "back to 15 July 2020 from study-" in text(player, "header p")
    player.get_by_role("link", name="All games").click()
    assert player.get_by_role("link", name="back to 15 July 2020").count()
