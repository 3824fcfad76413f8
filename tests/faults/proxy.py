"""A relay on loopback between a server and its Postgres, which can drop the connection at a commit."""

import socket
import socketserver
import threading
from contextlib import suppress
from select import select


class CuttingProxy(socketserver.ThreadingTCPServer):
    """Set `cut` to "before" or "after", and the next COMMIT is lost or only its answer is."""

    daemon_threads = True

    def __init__(self, postgres_port):
        super().__init__(("127.0.0.1", 0), _Relay)
        self.postgres_port, self.port, self.cut = postgres_port, self.server_address[1], None
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Relay(socketserver.BaseRequestHandler):
    def handle(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.server.postgres_port)) as postgres:
            other = {self.request: postgres, postgres: self.request}
            while data := (source := select(list(other), [], [])[0][0]).recv(65536):
                if source is self.request and self.server.cut and b"COMMIT\0" in data:
                    cut, self.server.cut = self.server.cut, None
                    if cut == "after":
                        postgres.sendall(data)
                        postgres.recv(65536)
                    return
                other[source].sendall(data)
