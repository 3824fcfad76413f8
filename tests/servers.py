"""Real `houp serve` processes for tests and benchmarks."""

import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx

HOUP = str(Path(sys.executable).with_name("houp"))


def clean_environment(**extra):
    """This process's environment, without the user's own houp settings."""
    return {name: value for name, value in os.environ.items() if not name.startswith("HOUP_")} | extra


def houp(*arguments, env=None, cwd=None):
    """Run a command to its end."""
    command = [HOUP, *map(str, arguments)]
    return subprocess.run(
        command, env=clean_environment(**env or {}), cwd=cwd, capture_output=True, text=True, timeout=300
    )


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return result


class Server:
    """A server on a free port of loopback, which it keeps over a restart. `api` is a client for it."""

    def __init__(self, database, *flags, env=None, command=(HOUP,), **process_options):
        self.database = str(database)
        self.port = 0
        self._command = [*command, "serve", "--database", self.database, *flags]
        self._options = {"env": clean_environment(**env or {}), **process_options}

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()

    def launch(self):
        self._log = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        command = [*self._command, "--port", str(self.port)]
        self.process = subprocess.Popen(command, stdout=self._log, stderr=self._log, **self._options)
        return self

    def connect(self):
        def announced():
            assert self.process.poll() is None, self.log
            return re.search(r"at http://\S+:(\d+)", self.log)

        self.port = int(wait_until(announced)[1])
        self.url = f"http://127.0.0.1:{self.port}"
        self.api = httpx.Client(base_url=self.url, timeout=120, trust_env=False)
        self.api.get("/healthz").raise_for_status()
        return self

    def start(self):
        return self.launch().connect()

    def wait_until_ready(self):
        wait_until(lambda: self.api.get("/readyz").is_success)
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        """SIGTERM. Returns the exit status."""
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(60)

    def restart(self):
        self.kill()
        return self.start()

    @property
    def log(self):
        descriptor = self._log.fileno()
        return os.pread(descriptor, os.fstat(descriptor).st_size, 0).decode()
