"""Many long polls at once, on plain sockets."""

import resource
import socket
from contextlib import ExitStack, contextmanager


@contextmanager
def held_polls(portfolio, count):
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 8192), most_files))
    etag = portfolio.get().headers["etag"]
    request = f"GET {portfolio.path}/weights?wait=60 HTTP/1.1\r\nHost: localhost\r\nIf-None-Match: {etag}\r\n\r\n"
    with ExitStack() as stack:
        address = ("127.0.0.1", portfolio.server.port)
        polls = [stack.enter_context(socket.create_connection(address, timeout=30)) for _ in range(count)]
        for poll in polls:
            poll.sendall(request.encode())
        # Connections are accepted in turn, so once a later one is answered, all the polls have arrived.
        portfolio.get(headers={"Connection": "close"})
        portfolio.get()
        yield polls


def statuses(polls):
    """Waits less long than the polls ask to be held, so one that is not woken fails."""
    return {int(poll.recv(4096).split()[1]) for poll in polls}
