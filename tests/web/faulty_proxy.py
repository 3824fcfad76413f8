"""A proxy on loopback that serves a test's own server under a prefix, and spoils the one request that it is told to."""

import re
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx

PREFIX = "/houp"


@dataclass
class Fault:
    """What befalls the next request that matches a `pattern` such as `GET .*/weights`."""

    pattern: str
    is_held: bool  # until it is released
    is_forwarded: bool
    status: int | None  # to answer with, in the server's place
    is_met: threading.Event = field(default_factory=threading.Event)
    released: threading.Event = field(default_factory=threading.Event)

    def wait(self):
        assert self.is_met.wait(60), f"nothing matched {self.pattern}"


class FaultyProxy(ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self, server):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.upstream = server
        self.url = f"http://127.0.0.1:{self.server_port}{PREFIX}"
        self._faults = []
        self._lock = threading.Lock()
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def fail(self, pattern):
        """A 502, of which the server never hears."""
        return self._add(Fault(pattern, is_held=False, is_forwarded=False, status=502))

    def lose_answer(self, pattern, is_held=False):
        """The server does the work, and the browser gets a 502, or if it `is_held` nothing."""
        return self._add(Fault(pattern, is_held, is_forwarded=True, status=502))

    def hold(self, pattern):
        """The request reaches the server only once it is released."""
        return self._add(Fault(pattern, is_held=True, is_forwarded=True, status=None))

    def clear(self):
        with self._lock:
            for fault in self._faults:
                fault.released.set()
            self._faults = []

    def fault_for(self, request_line):
        with self._lock:
            for fault in self._faults:
                if not fault.is_met.is_set() and re.match(fault.pattern, request_line):
                    fault.is_met.set()
                    return fault
        return Fault("", is_held=False, is_forwarded=True, status=None)

    def _add(self, fault):
        self._faults.append(fault)
        return fault


class _Handler(BaseHTTPRequestHandler):
    def relay(self):
        assert self.path.startswith(f"{PREFIX}/"), self.path
        path, body = self.path.removeprefix(PREFIX), self.rfile.read(int(self.headers.get("content-length", 0)))
        fault = self.server.fault_for(f"{self.command} {path}")
        if fault.is_held and not fault.status:
            fault.released.wait()
        # The browser may have given up, and the server may have been stopped.
        with suppress(OSError, httpx.TransportError):
            if fault.is_forwarded:
                headers = {name.lower(): value for name, value in self.headers.items()} | {
                    "accept-encoding": "identity"
                }
                response = self.server.upstream.api.request(self.command, path, content=body, headers=headers)
            if fault.is_held:
                fault.released.wait()
            self.answer(httpx.Response(fault.status, text="Bad gateway") if fault.status else response)

    def answer(self, response):
        self.send_response_only(response.status_code)
        for name in {"content-type", "etag", "cache-control", "content-security-policy"} & set(response.headers):
            self.send_header(name, response.headers[name])
        self.end_headers()
        self.wfile.write(response.content)

    do_GET = do_PUT = do_POST = do_PATCH = do_DELETE = relay  # noqa: N815
