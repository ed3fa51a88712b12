"""Who may talk to the server. Every request passes here before any handler sees it.

The token is the first part of each path. It is no cookie, because a browser sends a cookie to every port of a host,
and so to other users' servers on the same machine.
"""

import hmac
import re
from typing import Any

from bokeh.resources import Resources
from bokeh.server.tornado import BokehTornado
from bokeh.server.views.static_handler import StaticHandler
from tornado.httputil import HTTPHeaders, HTTPServerRequest
from tornado.web import OutputTransform, RequestHandler, stream_request_body

# Any port will do, since the near end of an SSH tunnel has its own.
LOCAL_NAMES = ("127.0.0.1", "localhost")

_HEADERS = {
    # Bokeh starts from an inline script, writes its styles into the page, and compiles its callbacks.
    "Content-Security-Policy": (
        "default-src 'self'; script-src 'self' 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
        "img-src 'self' data: blob:; form-action 'self'; base-uri 'none'; frame-ancestors 'self'"
    ),
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def refusal(request: HTTPServerRequest, token: str) -> str:
    """Why a request is refused, or no text if it may pass."""
    host = request.headers.get("Host", "").lower()
    if re.sub(r":\d+$", "", host) not in LOCAL_NAMES:
        return "This page answers only at 127.0.0.1 or localhost. From another machine, use an SSH tunnel."
    if request.headers.get("Origin", f"http://{host}").lower() != f"http://{host}":
        return "This page answers no other site."
    offered = request.path.removeprefix("/").partition("/")[0]
    if not hmac.compare_digest(offered.encode(), token.encode()):
        return "The token is missing or out of date. Open the whole address that `pcsbench explore` printed."
    return ""


class GuardedApplication(BokehTornado):
    """Bokeh's application, with its pages, scripts and websockets all behind the token."""

    def __init__(self, pages: Any, token: str, **options: Any) -> None:
        super().__init__(
            pages,
            prefix=token,
            extra_websocket_origins=[f"{name}:*" for name in LOCAL_NAMES],
            include_headers=[],
            include_cookies=[],
            transforms=[_SafetyHeaders],
            log_function=lambda handler: None,  # A log of requests would hold the token.
            **options,
        )
        self._token = token

    def find_handler(self, request: HTTPServerRequest, **kwargs: Any) -> Any:
        if reason := refusal(request, self._token):
            return self.get_handler_delegate(request, _Forbidden, {"reason": reason})
        return super().find_handler(request, **kwargs)

    def close_websockets(self) -> None:
        """Bokeh's own `stop` leaves them open, and the pages would not notice that the server has gone."""
        for connection in list(self._clients):
            connection._socket.close()

    def resources(self, absolute_url: str | bool | None = None) -> Resources:
        """From this server, whatever BOKEH_RESOURCES says. Without MathJax, no label can be taken for TeX."""
        resources = Resources(
            mode="server",
            root_url=f"{self.prefix}/",
            path_versioner=StaticHandler.append_version,
            components=["bokeh", "bokeh-widgets"],
            log_level="warn",
        )
        resources.mode = "server"
        return resources


@stream_request_body
class _Forbidden(RequestHandler):
    """Answers before it has read any body."""

    def initialize(self, reason: str) -> None:
        self._explanation = reason

    def prepare(self) -> None:
        self.set_status(403)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish(f"{self._explanation}\n")

    def data_received(self, chunk: bytes) -> None:
        """It is dropped."""


class _SafetyHeaders(OutputTransform):
    def transform_first_chunk(
        self, status_code: int, headers: HTTPHeaders, chunk: bytes, finishing: bool
    ) -> tuple[int, HTTPHeaders, bytes]:
        headers.update(_HEADERS)
        return status_code, headers, chunk
