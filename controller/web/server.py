"""Serves /metrics and /healthz from a thread of its own."""

import threading
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Self

from controller.model.status import Snapshot


class WebServer:
    def __init__(
        self,
        address: tuple[str, int],
        latest: Callable[[], Snapshot | None],
        render_metrics: Callable[[Snapshot | None], bytes],
    ) -> None:
        class Handler(BaseHTTPRequestHandler):
            def do_GET(self) -> None:
                self.send_response(200 if latest() else 503)
                self.end_headers()
                self.wfile.write(render_metrics(latest()) if self.path == "/metrics" else b"ok")

            def log_message(self, *_: object) -> None:
                pass

        self._server = ThreadingHTTPServer(address, Handler)
        self.url = f"http://{address[0]}:{self._server.server_address[1]}/"

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()
