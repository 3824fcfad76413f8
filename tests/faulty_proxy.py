"""A proxy on loopback, in front of a test's own server, that records what passes and spoils what it is told to."""

import re
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

import httpx

_BAD_GATEWAY = httpx.Response(502, text="Bad gateway")
_RELAYED_HEADERS = {"content-type", "etag", "location", "retry-after", "cache-control", "content-security-policy"}


class Exchange(NamedTuple):
    method: str
    url: httpx.URL
    headers: httpx.Headers
    body: bytes
    status: int


@dataclass(eq=False)
class Fault:
    """What befalls the next request that matches a `pattern` such as `GET .*/weights`."""

    pattern: str = ""
    reply: httpx.Response | None = None  # to give in the server's place
    is_forwarded: bool = True
    is_held: bool = False  # until it is released
    hangs_up: bool = False
    is_met: threading.Event = field(default_factory=threading.Event)
    released: threading.Event = field(default_factory=threading.Event)

    def wait(self):
        assert self.is_met.wait(60), f"nothing matched {self.pattern}"


LOSE_REPLY = Fault(hangs_up=True)


class Proxy(ThreadingHTTPServer):
    """Each of `faults` meets one request: a `Fault`, a response to give in the server's place, or None to pass.

    Under a `prefix` it passes `Host` on, as a reverse proxy does. Otherwise the server sees its own address there, so
    the links that it writes lead past the proxy.
    """

    request_queue_size = 64

    def __init__(self, server, prefix=""):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.server, self.prefix = server, prefix
        self.url = f"http://127.0.0.1:{self.server_port}{prefix}"
        self.faults, self.exchanges, self._met = [], [], []
        self._lock = threading.Lock()
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    @property
    def statuses(self):
        return [exchange.status for exchange in self.exchanges]

    def fail(self, pattern):
        """A 502, of which the server never hears."""
        return self._add(Fault(pattern, _BAD_GATEWAY, is_forwarded=False))

    def lose_answer(self, pattern, is_held=False):
        """The server does the work, and the caller gets a 502, or if it `is_held` nothing."""
        return self._add(Fault(pattern, _BAD_GATEWAY, is_held=is_held))

    def hold(self, pattern):
        """The request reaches the server only once it is released."""
        return self._add(Fault(pattern, is_held=True))

    def clear(self):
        with self._lock:
            for fault in self._met:
                fault.released.set()
            self.faults, self.exchanges, self._met = [], [], []

    def fault_for(self, request_line):
        with self._lock:
            for place, each in enumerate(self.faults):
                fault = each if isinstance(each, Fault) else Fault(reply=each, is_forwarded=each is None)
                if re.match(fault.pattern, request_line):
                    del self.faults[place]
                    self._met.append(fault)
                    fault.is_met.set()
                    return fault
        return Fault()

    def _add(self, fault):
        self.faults.append(fault)
        return fault


class _Handler(BaseHTTPRequestHandler):
    def relay(self):
        proxy = self.server
        assert self.path.startswith(f"{proxy.prefix}/"), self.path
        path, body = self.path.removeprefix(proxy.prefix), self.rfile.read(int(self.headers.get("content-length", 0)))
        headers = httpx.Headers([pair for pair in self.headers.items() if proxy.prefix or pair[0].lower() != "host"])
        headers["accept-encoding"] = "identity"
        fault = proxy.fault_for(f"{self.command} {path}")
        if fault.is_held and not fault.reply:
            fault.released.wait()
        # The caller may have given up, and the server may have been stopped.
        with suppress(OSError, httpx.TransportError):
            if fault.is_forwarded:
                response = proxy.server.api.request(self.command, path, content=body, headers=headers)
            if fault.is_held:
                fault.released.wait()
            response = fault.reply or response
            proxy.exchanges.append(Exchange(self.command, httpx.URL(path), headers, body, response.status_code))
            if not fault.hangs_up:
                self.answer(response)

    def answer(self, response):
        self.send_response_only(response.status_code)
        for name in _RELAYED_HEADERS & set(response.headers):
            self.send_header(name, response.headers[name])
        self.end_headers()
        self.wfile.write(response.content)

    do_GET = do_PUT = do_POST = do_PATCH = do_DELETE = relay  # noqa: N815
