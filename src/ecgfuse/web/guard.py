"""Answer this machine's own page only.

Any site that the user visits can send requests to a port on loopback, and can point its own name
at 127.0.0.1 to read the replies. The first shows in `Origin` and the second in `Host`.
"""

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; base-uri 'none'; "
    "style-src-attr 'unsafe-inline'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    # The browser's cache would keep a recording after the server has deleted it.
    "Cache-Control": "no-store",
}


class LocalOnly:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        app = self._app
        if scope["type"] == "http" and not _is_local(Headers(scope=scope)):
            app = PlainTextResponse("Open the address that `ecgfuse serve` printed.", 403)
        await app(scope, receive, send_with_headers)


def _is_local(headers: Headers) -> bool:
    """Any port will do in `Host`, since an SSH tunnel may change it."""
    host = headers.get("host", "").lower()
    name, _, port = host.partition(":")
    return (
        name in ("127.0.0.1", "localhost")
        and (not port or port.isdigit())
        and headers.get("origin", f"http://{host}") == f"http://{host}"
    )
