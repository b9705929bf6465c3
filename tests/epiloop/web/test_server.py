"""The server as any client meets it: what it refuses, and what it keeps hidden."""

import shutil
import socket

import psutil
import pytest

pytestmark = pytest.mark.slow

ADD_CURFEW = '["add","curfew",""]'


def files_of(server):
    return {path: path.read_bytes() for path in server.games.parent.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def game(server):
    """At its second turn."""
    path = server.new_game()
    assert server.ask(path, {"day": 0, "order": ADD_CURFEW}).status == 303
    return path


def test_it_listens_on_the_loopback_address_alone(server):
    listening = psutil.Process(server.process.pid).net_connections()
    assert {one.laddr.ip for one in listening} == {"127.0.0.1"}


def test_the_printed_address_opens_and_leaves_a_cookie_that_scripts_cannot_read(server):
    answer = server.ask(f"/?token={server.token}", headers={"Cookie": ""})
    assert answer.status == 200
    assert {"HttpOnly", "SameSite=Strict"} < set(answer.headers["Set-Cookie"].split("; "))
    assert "default-src 'self'" in answer.headers["Content-Security-Policy"]


@pytest.mark.parametrize(
    ("headers", "words"),
    [
        ({"Cookie": ""}, "token is missing"),
        ({"Cookie": "epiloop-{port}=guess"}, "token is missing"),
        ({"Cookie": "epiloop-{port}=é"}, "token is missing"),
        ({"Host": "example.test:{port}"}, "answers only as 127.0.0.1"),
        ({"Host": "127.0.0.1.example.test:{port}"}, "answers only as 127.0.0.1"),
        ({"Origin": "http://example.test"}, "another site"),
        ({"Origin": "http://127.0.0.1:1"}, "another site"),
        ({"Origin": "null"}, "another site"),
    ],
)
def test_a_stranger_can_neither_read_nor_play(server, game, headers, words):
    headers, before = (
        {name: value.format(port=server.port) for name, value in headers.items()},
        files_of(server),
    )
    for path, form in (("/", None), (game, None), (game, {"day": 14}), ("/games", {"offer": "study"})):
        answer = server.ask(path, form, headers)
        assert (answer.status, words in answer.text) == (403, True)
    assert files_of(server) == before


def test_nothing_outside_the_folder_of_games_is_read_or_written(server, game):
    outside = server.games.parent / "outside"
    shutil.copytree(server.games / game.rpartition("/")[2], outside)
    (server.games / "linked").symlink_to(outside)
    before = files_of(server)
    for name in ("../outside", "..%2Foutside", "%2E%2E", "linked", str(outside), "a%00b"):
        assert server.ask(f"/games/{name}").status == 404
        assert server.ask(f"/games/{name}", {"day": 14}).status == 404
    for path in ("/assets/..%2Fapp.py", "/assets/turn.html", f"{game}/scenario.toml"):
        assert server.ask(path).status == 404
    assert server.ask("/games", {"offer": str(outside)}).status == 404
    assert "linked" not in server.ask("/").text
    assert files_of(server) == before


@pytest.mark.parametrize("form", [{"day": 0}, {"day": 28}, {}, {"day": 0, "do": "hand over"}])
def test_a_stale_turn_changes_nothing_and_shows_where_the_game_stands(server, game, form):
    before, answer = files_of(server), server.ask(game, form)
    assert answer.status == 409
    assert "played already" in answer.text and "Turn 2 of 4" in answer.text
    assert files_of(server) == before


def test_a_turn_that_the_command_line_has_played_is_stale_too(server, cli):
    path = server.new_game()
    cli("run", str(server.games / path.rpartition("/")[2]), "--resume", "--quiet")
    assert server.ask(path, {"day": 0}).status == 409
    assert "cost as much as the controller" in server.page(path).text


@pytest.mark.parametrize("is_declared", [True, False])
def test_an_oversized_request_is_refused(server, game, is_declared):
    before, body = files_of(server), b"day=14&x=" + b"x" * 65_000
    assert server.ask(game, body=body if is_declared else iter([body])).status == 413
    assert files_of(server) == before


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("place=North&tests=9999", "above the daily cap"),
        ("place=North&beds=many", "is not a number"),
        ("place=North&beds=-1", "beds: "),
        ("place=North&beds=nan", "beds: "),
        ("place=Nowhere", "Nowhere"),
        ('order=["add","dancing",""]', "there is no measure"),
        ('order=["r","1.0",""]', "cannot be read"),
        ("day=soon", "cannot be read"),
    ],
)
def test_a_bad_order_is_named_and_never_played(server, game, query, words):
    before, answer = files_of(server), server.page(f"{game}?{query}")
    assert (answer.status, words in answer.text) == (400, True)
    if "Nowhere" not in query:
        assert server.ask(game, body=f"day=14&{query}").status == 400
    assert files_of(server) == before


def test_the_page_is_the_same_in_two_worlds_until_their_reports_differ(server, towns):
    """So it can hold nothing of the seed, the true effects of measures or the shocks to come."""
    scenario = towns / "scenario.toml"
    usual, first = scenario.read_text("utf-8"), server.new_game()
    scenario.write_text(usual.replace("seed = 9", "seed = 1").replace("1.37", "1.9"), "utf-8")
    try:
        second = server.new_game()
    finally:
        scenario.write_text(usual, "utf-8")

    def page(game):
        return server.page(f"{game}?shows=1&order={ADD_CURFEW}").text.replace(game, "")

    assert page(first) == page(second)
    for game in (first, second):
        server.ask(game, {"day": 0})
    assert page(first) != page(second)


def test_news_comes_when_it_would_be_heard_and_the_truth_only_at_the_end(server):
    game, pages = server.new_game(), []
    for day in (0, 14, 28, 42):
        pages.append(server.page(game).text)
        assert server.ask(f"{game}/report").status == 400
        assert server.ask(f"{game}/again", {"date": "2020-07-01"}).status == 400
        server.ask(game, {"day": day})
    assert ["new variant" in page for page in pages] == [False, False, True, True]
    assert ["lost 50% of their beds" in page for page in pages] == [False, False, False, True]
    assert not any("37% faster" in page or "918273645" in page for page in pages)
    assert "spreads 37% faster" in server.page(game).text
    assert server.ask(f"{game}/report").status == 200


def test_a_port_in_use_is_one_clear_error(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        ending = cli("serve", "--no-browser", "--port", str(taken.getsockname()[1]), status=2)
    assert "is in use" in ending.err
