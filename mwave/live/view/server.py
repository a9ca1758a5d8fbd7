"""Serves the page to this machine alone. All that it can ask of the session is to stop."""

import importlib.util
import json
import socketserver
import sys
import threading
import time
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlsplit

from mwave.spec.checks import check_range

from .scope import Scope

_LOOPBACK = "127.0.0.1"
_REST_S, _FAREWELL_S = 0.02, 1.5
_HERE = Path(__file__).parent
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    # Plotly writes its own styles. No script runs but those that are served here.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; connect-src 'self'; img-src data:; "
        "style-src 'self' 'unsafe-inline'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class View(socketserver.ThreadingTCPServer):
    """Shows ``scope`` at ``url``, on ``port`` or else on any free one. Its button sets ``stop``."""

    daemon_threads = True
    block_on_close = False
    # On Windows this would let a second program take the same port.
    allow_reuse_address = sys.platform != "win32"

    def __init__(self, scope: Scope, stop: threading.Event, *, port: int = 0) -> None:
        check_range("the page's port", port, 0, 65535)
        plotly = importlib.util.find_spec("plotly")
        if not plotly or not plotly.origin:
            raise ImportError("--view needs plotly: pip install plotly")
        self.files = {
            "/": _HERE / "page.html",
            **{f"/{name}": _HERE / name for name in ("page.css", "page.js", "plots.js", "poll.js")},
            "/plotly.js": Path(plotly.origin).parent / "package_data" / "plotly.min.js",
        }
        self.scope, self.stop = scope, stop
        self._drawing, self._news = threading.Lock(), threading.Condition()
        #: When each tab that has yet to learn of the end last asked.
        self._tabs: dict[str, float] = {}
        try:
            super().__init__((_LOOPBACK, port), _Handler)
        except OSError as error:
            raise OSError(f"cannot serve the page on port {port}: {error.strerror}") from None
        port = self.server_address[1]
        self.hosts = {f"{_LOOPBACK}:{port}", f"localhost:{port}"}
        self.url = f"http://{_LOOPBACK}:{port}/"
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def picture(self, channel: int) -> dict[str, Any]:
        """The scope's picture. They are made in turn, with rests between that leave Python free."""
        with self._drawing:
            time.sleep(_REST_S)
            return self.scope.picture(channel)

    def note(self, tab: str, *, told: bool) -> None:
        """A ``tab`` is watching, and has been ``told`` of the end or not."""
        with self._news:
            now = time.monotonic()
            self._tabs = {x: at for x, at in self._tabs.items() if now - at < _FAREWELL_S}
            self._tabs[tab] = now
            if told:
                del self._tabs[tab]
            self._news.notify_all()

    def close(self) -> None:
        """Stop serving, once every tab that is watching has had a moment to learn how it ended."""
        with self._news:
            last = max(self._tabs.values(), default=0) + _FAREWELL_S
            self._news.wait_for(lambda: not self._tabs, max(last - time.monotonic(), 0))
        self.shutdown()
        self.server_close()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # A page may close at any moment.
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: View
    timeout = 10

    def do_GET(self) -> None:
        view, address = self.server, urlsplit(self.path)
        if not self._is_ours():
            self._send(HTTPStatus.FORBIDDEN)
        elif file := view.files.get(address.path):
            self._send(HTTPStatus.OK, file.read_bytes(), _TYPES[file.suffix])
        elif address.path == "/state":
            self._send_picture(
                *(parse_qs(address.query).get(x, [""])[0] for x in ("channel", "tab"))
            )
        else:
            self._send(HTTPStatus.NOT_FOUND)

    def do_POST(self) -> None:
        if not self._is_ours():
            self._send(HTTPStatus.FORBIDDEN)
        elif self.path == "/stop":
            self.server.stop.set()
            self._send(HTTPStatus.OK)
        else:
            self._send(HTTPStatus.NOT_FOUND)

    def _is_ours(self) -> bool:
        """Another site shows in ``Origin``, or in ``Host`` if it has pointed its name at us."""
        host = self.headers.get("Host")
        # A link may open the page in a tab of its own, which the linking site cannot read or press.
        opening = self.headers.get("Sec-Fetch-Dest") == "document"
        linked = opening and (self.command, urlsplit(self.path).path) == ("GET", "/")
        return (
            host in self.server.hosts
            and self.headers.get("Origin", f"http://{host}") == f"http://{host}"
            and (self.headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin") or linked)
        )

    def _send_picture(self, asked: str, tab: str) -> None:
        scope = self.server.scope
        channels = {"": scope.signals.chosen} | {str(n): n for n in range(scope.signals.channels)}
        if asked not in channels:
            return self._send(HTTPStatus.NOT_FOUND)
        self.server.note(tab, told=False)
        picture = self.server.picture(channels[asked])
        self._send(HTTPStatus.OK, json.dumps(picture).encode(), "application/json")
        self.server.note(tab, told=bool(picture["ended"]))

    def _send(self, status: HTTPStatus, body: bytes = b"", kind: str = "text/plain") -> None:
        body = body or status.phrase.encode()
        self.send_response(status)
        own = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (own | _HEADERS).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """The terminal belongs to the prompts."""
