"""A proxy on loopback, in front of a test's own server, that records what passes and fails when told to."""

import threading
from collections import deque
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

import httpx

LOSE_REPLY = "lose the reply"


class Exchange(NamedTuple):
    method: str
    url: httpx.URL
    headers: httpx.Headers
    body: bytes
    status: int


class Proxy:
    """Each of `faults` meets one request: LOSE_REPLY, a response to give in the server's place, or None to pass.

    The server sees its own address in `Host`, so the links that it writes lead past the proxy.
    """

    def __init__(self, server):
        self.server = server
        self.faults = deque()
        self.exchanges = []

    def __enter__(self):
        self._listener = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._listener.proxy = self
        self.url = f"http://127.0.0.1:{self._listener.server_port}"
        threading.Thread(target=self._listener.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._listener.shutdown()
        self._listener.server_close()

    @property
    def statuses(self):
        return [exchange.status for exchange in self.exchanges]


class _Handler(BaseHTTPRequestHandler):
    def relay(self):
        proxy = self.server.proxy
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        headers = httpx.Headers([(name, value) for name, value in self.headers.items() if name.lower() != "host"])
        fault = proxy.faults.popleft() if proxy.faults else None
        if isinstance(fault, httpx.Response):
            response = fault
        else:
            response = proxy.server.api.request(self.command, self.path, content=body, headers=headers)
        proxy.exchanges.append(Exchange(self.command, httpx.URL(self.path), headers, body, response.status_code))
        if fault is LOSE_REPLY:
            return
        self.send_response_only(response.status_code)
        for name in {"content-type", "etag", "location", "retry-after"} & set(response.headers):
            self.send_header(name, response.headers[name])
        self.end_headers()
        self.wfile.write(response.content)

    do_GET = do_PUT = do_POST = do_PATCH = do_DELETE = relay  # noqa: N815
