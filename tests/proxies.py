"""A real nginx or PgBouncer on loopback, in front of a test's own server."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.needs import require
from tests.postgres import free_port
from tests.servers import wait_until


@contextmanager
def nginx(location, listen_options="", server_options=""):
    """Yields the port of an nginx with one `location` block, and otherwise its defaults."""
    port = free_port()
    folders = "".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    config = f"""
        daemon off; master_process off; pid nginx.pid; events {{}}
        http {{ access_log off; {folders}
        server {{ listen 127.0.0.1:{port} {listen_options}; {server_options} {location} }} }}
    """
    with _running("nginx", config, port, lambda file: ["-p", file.parent, "-c", file, "-e", "stderr"]):
        yield port


@contextmanager
def pgbouncer(postgres):
    """Yields the port of a PgBouncer in transaction mode, with fewer connections than its clients want."""
    port = free_port()
    config = (
        f"[databases]\n* = host=127.0.0.1 port={postgres.port} user=houp\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n"
        "pool_mode = transaction\ndefault_pool_size = 3\nserver_round_robin = 1\n"
    )
    # It refuses to run as root.
    with _running("pgbouncer", config, port, lambda file: ["-q", file, *["-u", "postgres"] * (os.geteuid() == 0)]):
        yield port


@contextmanager
def _running(name, config, port, arguments):
    program = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    require(program, f"{name} is not installed")

    def is_listening():
        assert process.poll() is None
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        (file := Path(folder, f"{name}.conf")).write_text(config)
        with subprocess.Popen([program, *arguments(file)]) as process:
            try:
                wait_until(is_listening)
                yield
            finally:
                process.kill()
