"""The routes. Each answers with a whole page, so the exercise works without its script too."""

import re
import secrets
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib.resources import files
from typing import Any
from urllib.parse import parse_qsl, quote, urlencode

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.middleware.base import RequestResponseEndpoint
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, HTMLResponse, PlainTextResponse, RedirectResponse, Response
from starlette.routing import Route

from epiloop.exercise.game import Game, StaleTurn
from epiloop.exercise.offers import Offer
from epiloop.report.render import template
from epiloop.runs.folder import REPORT
from epiloop.web.draft import Draft, Fields
from epiloop.web.ending import debrief_page
from epiloop.web.shelf import Job, NoSuchGame, Shelf
from epiloop.web.turn import turn_page
from epiloop.words.formats import as_date
from plant.errors import InputError

LOOPBACK = "127.0.0.1"
MOST_BYTES = 64_000  # Of a request's body. A turn with a hundred orders has a fifth of that.
POLICY = "Content-Security-Policy"
HEADERS = {
    POLICY: "default-src 'self'; img-src data:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_ASSETS = {
    "chart.css": ("epiloop.report", "text/css"),
    "style.css": (__package__, "text/css"),
    "page.js": (__package__, "text/javascript"),
}


@dataclass(frozen=True)
class Guard:
    """What every request must pass. Other sites in the same browser can reach the loopback address too.
    It leaves the body of a request that passes in `request.state.body`."""

    token: str
    port: int

    @property
    def _cookie(self) -> str:
        """Cookies do not tell ports apart, so its name does."""
        return f"epiloop-{self.port}"

    async def __call__(self, request: Request, answer: RequestResponseEndpoint) -> Response:
        if refusal := self._refusal(request):
            return PlainTextResponse(refusal, 403, HEADERS)
        request.state.body = await _body(request)
        if request.state.body is None:
            refusal = f"The request has more than {MOST_BYTES:,} bytes. Give fewer orders at once."
            return PlainTextResponse(refusal, 413, HEADERS)
        response = await answer(request)
        for name, value in HEADERS.items():
            response.headers.setdefault(name, value)
        if "token" in request.query_params:
            response.headers["Set-Cookie"] = f"{self._cookie}={self.token}; Path=/; HttpOnly; SameSite=Strict"
        return response

    def _refusal(self, request: Request) -> str | None:
        host, port = request.headers.get("host"), f":{self.port}" * (self.port != 80)
        if host not in (LOOPBACK + port, "localhost" + port):
            return f"This server answers only as {LOOPBACK}{port}. Open the address that it printed."
        if request.headers.get("origin", f"http://{host}") != f"http://{host}":
            return "This request came from another site. Open the address that `epiloop serve` printed."
        given = request.query_params.get("token", request.cookies.get(self._cookie, ""))
        if not secrets.compare_digest(given.encode(errors="replace"), self.token.encode()):
            return "The token is missing or out of date. Open the address that `epiloop serve` last printed."
        return None


async def _body(request: Request) -> bytes | None:
    """None if it is too long, whatever length it declared, or if it broke off."""
    body = b""
    with suppress(ClientDisconnect):
        async for part in request.stream():
            if len(body := body + part) > MOST_BYTES:
                return None
        return body
    return None


@dataclass(frozen=True)
class Pages:
    """Each takes the fields of a request's form or query, and the name of a game."""

    shelf: Shelf
    offers: Sequence[Offer]

    def first(self, fields: Fields, name: str) -> Response:
        return _page("first.html", offers=self.offers, saved=self.shelf.saved())

    def start(self, fields: Fields, name: str) -> Response:
        key = dict(fields).get("offer")
        offer = next((one for one in self.offers if one.key == key and one.source), None)
        if offer is None:
            raise NoSuchGame
        return _to(self.shelf.add(offer.key, lambda path: Game.start(offer.study(), path)))

    def game(self, fields: Fields, name: str) -> Response:
        draft = Draft.read(fields)
        with self.shelf.using(name) as game:
            if draft.day is not None and (game.debrief or draft.day != game.run.rehearsal.day):
                return _shown(game, Draft(shows=draft.shows), StaleTurn())
            return _shown(game, draft)

    def play(self, fields: Fields, name: str) -> Response:
        draft = Draft.read(fields)
        with self.shelf.using(name) as game:
            try:
                game.check_turn(day := -1 if draft.day is None else draft.day)
                if dict(fields).get("do") == "hand over":
                    self.shelf.begin(name, lambda progress: game.hand_over(day, progress))
                else:
                    game.play(day, draft.overrides(game))
            except StaleTurn as error:
                return _shown(game, Draft(shows=draft.shows), error) if game.is_ready else _failed(error)
        return _to(name, "?shows=1" * draft.shows)

    def again(self, fields: Fields, name: str) -> Response:
        date = as_date("date", dict(fields).get("date", ""))
        game = self._finished(name)
        stem = re.sub(r"(-again)?-\d+$", "", name[:80]) + "-again"
        return _to(self.shelf.add(stem, lambda path: Game.again(game.path, date, path)))

    def report(self, fields: Fields, name: str) -> Response:
        game = self._finished(name)
        if not (game.path / REPORT).is_file():
            raise InputError(name, "the game has no report", "Make it with `epiloop report`.")
        # The report carries its scripts inside, under a policy of its own.
        return FileResponse(game.path / REPORT, headers={POLICY: "frame-ancestors 'none'"})

    def _finished(self, name: str) -> Game:
        with self.shelf.using(name) as game:
            pass  # An error in here would make the shelf load the game again.
        if game.debrief is None:
            raise InputError(
                game.path.name, "the truth is hidden until the game ends", "Play the remaining turns."
            )
        return game


def make_app(shelf: Shelf, offers: Sequence[Offer]) -> Starlette:
    pages = Pages(shelf, offers)
    routes = [
        _route("GET", "/", pages.first),
        _route("GET", "/assets/{name}", _asset),
        _route("POST", "/games", pages.start),
        _route("GET", "/games/{name}", pages.game),
        _route("POST", "/games/{name}", pages.play),
        _route("POST", "/games/{name}/again", pages.again),
        _route("GET", "/games/{name}/report", pages.report),
    ]
    return Starlette(routes=routes, exception_handlers={Exception: lambda _, error: _failed(error)})


def _route(method: str, path: str, answer: Callable[[Fields, str], Response]) -> Route:
    async def endpoint(request: Request) -> Response:
        form, name = request.state.body.decode(errors="replace"), request.path_params.get("name", "")
        fields = parse_qsl(form if method == "POST" else request.url.query, keep_blank_values=True)
        try:
            return await run_in_threadpool(answer, fields, name)
        except Job as job:
            return _page("waiting.html", 202 if method == "GET" else 409, job=job, address=_address(name))
        except (InputError, OSError) as error:
            return _failed(error)

    return Route(path, endpoint, methods=[method])


def _asset(fields: Fields, name: str) -> Response:
    if name not in _ASSETS:
        return Response(status_code=404)
    package, kind = _ASSETS[name]
    return Response((files(package) / "assets" / name).read_bytes(), media_type=kind)


def _shown(game: Game, draft: Draft, error: InputError | None = None) -> Response:
    """The turn or the debrief. An order that cannot be given is dropped, and the page says why."""
    base = _address(game.path.name)
    if game.debrief is not None:
        return _page(
            "debrief.html", _status(error), error=error, base=base, address=base, **debrief_page(game)
        )
    try:
        shown = turn_page(game, draft)
    except InputError as refusal:
        if not (draft.orders or draft.place):
            raise
        return _shown(
            game,
            Draft(shows=draft.shows) if error else replace(draft, orders=draft.orders[:-1]),
            error or refusal,
        )
    address = f"{base}?{urlencode(shown['draft'].fields)}"
    return _page("turn.html", _status(error), error=error, base=base, address=address, **shown)


def _failed(error: Exception) -> Response:
    words = str(error)
    if isinstance(error, OSError):
        words = (
            f"{error.filename}: {error.strerror}. Check the space and the permissions there, and try again."
        )
    elif not isinstance(error, InputError):
        words = "This is a bug in epiloop, and the terminal shows where. The turns so far are saved."
    return _page("failed.html", _status(error), error=words)


def _status(error: Exception | None) -> int:
    statuses = {type(None): 200, StaleTurn: 409, NoSuchGame: 404, InputError: 400}
    return next((status for kind, status in statuses.items() if isinstance(error, kind)), 500)


def _page(name: str, status: int = 200, **shown: Any) -> Response:
    return HTMLResponse(template(name, __package__).render({"error": None, "address": "/"} | shown), status)


def _address(name: str) -> str:
    return f"/games/{quote(name)}"


def _to(name: str, query: str = "") -> Response:
    return RedirectResponse(_address(name) + query, 303)
