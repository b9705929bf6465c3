"""What every request must pass. Other sites in the same browser can reach the loopback address too."""

import secrets
from contextlib import suppress
from dataclasses import dataclass

from starlette.middleware.base import RequestResponseEndpoint
from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse, Response

LOOPBACK = "127.0.0.1"
MOST_BYTES = 64_000  # Of a request's body. A turn with a hundred orders has a fifth of that.
POLICY = "Content-Security-Policy"
HEADERS = {
    POLICY: "default-src 'self'; img-src data:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


@dataclass(frozen=True)
class Guard:
    """It leaves the body of a request that passes in `request.state.body`."""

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
