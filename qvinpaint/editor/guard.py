"""Let only the editor's own page, in the browser that was given its address, reach the server."""

import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_BODY, MAX_PLATE = 8 * 2**20, 256 * 2**20  # bytes
LOOPBACK = "127.0.0.1"
SENT = {
    "content-security-policy": "default-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
    "cache-control": "no-store",
}


class Guard:
    """Serves `app` under ``/token/``.

    The token is in the path, since a browser would send a cookie to every port of this machine.
    """

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app, self._token = app, token
        ports = [f":{port}", *([""] if port == 80 else [])]
        self._hosts = [name + suffix for name in (LOOPBACK, "localhost") for suffix in ports]

    def _refusal(self, scope: Scope) -> Response | None:
        headers, (token, slash, _) = Headers(scope=scope), scope["path"][1:].partition("/")
        host, length = headers.get("host", "").lower(), headers.get("content-length", "0")
        if host not in self._hosts:
            text = f"The editor answers only as {self._hosts[0]}. Over SSH, forward that same port."
            return PlainTextResponse(text, 403)
        if headers.get("origin", f"http://{host}") != f"http://{host}":
            return PlainTextResponse("The editor answers only its own page.", 403)
        if not secrets.compare_digest(token.encode(errors="replace"), self._token.encode()):
            return PlainTextResponse("Open the whole address that `qvinpaint edit` printed.", 403)
        if "transfer-encoding" in headers:
            return PlainTextResponse("A request must state its length.", 411)
        most = MAX_PLATE if scope["path"] == f"/{token}/api/plate" else MAX_BODY
        if int(length) > most:
            return PlainTextResponse(f"That is past the limit of {most >> 20} MiB.", 413)
        return None if slash else RedirectResponse(f"/{self._token}/")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(SENT)
            await send(message)

        answer = self._refusal(scope) or self._app
        await answer({**scope, "root_path": f"/{self._token}"}, receive, send_guarded)
