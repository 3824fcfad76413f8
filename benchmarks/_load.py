"""A small HTTP load generator on plain sockets, which costs far less a request than the server does."""

import socket
import time
from contextlib import ExitStack


class Connection:
    """Sends one GET to a server on loopback, again and again."""

    def __init__(self, server, path):
        self._socket = socket.create_connection(("127.0.0.1", server.port), timeout=60)
        self._request = f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._socket.close()

    def send(self):
        self._socket.sendall(self._request)

    def receive(self):
        answer = self._socket.recv(65536)
        assert answer.startswith(b"HTTP/1.1 200"), answer
        head, _, body = answer.partition(b"\r\n\r\n")
        missing = int(head.partition(b"content-length: ")[2].split()[0]) - len(body)
        while missing:
            missing -= len(self._socket.recv(missing))


def requests_a_second(servers, path, seconds=1.0):
    """With 16 requests in flight at each server."""
    with ExitStack() as stack:
        connections = [stack.enter_context(Connection(server, path)) for _ in range(16) for server in servers]
        start, answered = time.perf_counter(), 0
        for connection in connections:
            connection.send()
        while time.perf_counter() - start < seconds:
            for connection in connections:
                connection.receive()
                connection.send()
            answered += len(connections)
        return answered / (time.perf_counter() - start)


def latencies(server, path, keep_going):
    """Seconds for each of a run of requests, two milliseconds apart."""
    seconds = []
    with Connection(server, path) as connection:
        while keep_going(len(seconds)):
            start = time.perf_counter()
            connection.send()
            connection.receive()
            seconds.append(time.perf_counter() - start)
            time.sleep(0.002)
    return seconds
