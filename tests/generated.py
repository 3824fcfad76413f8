"""Generates a client from /openapi.json, and uses it: `python -m tests.generated PATH/bin/openapi-python-client`.

The generator needs other versions than houp's, so it has an environment of its own.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.needs import ROOT
from tests.remote import Remote, ok
from tests.servers import Server

PROGRAM = """
import sys
from generated import Client
from generated.api.portfolios import create_portfolio
from generated.api.writing import backfill
from generated.models import BackfillFilesBody, Settings
from generated.types import File

client = Client(sys.argv[1], raise_on_unexpected_status=True, httpx_args={"trust_env": False})
assert create_portfolio.sync("demo", client=client, body=Settings(assets=["AAA", "BBB", "CCC"])).revision == 1
with open(sys.argv[2], "rb") as raw, open(sys.argv[2], "rb") as part:
    assert backfill.sync("demo", client=client, body=File(raw)).added > 0
    assert backfill.sync("demo", client=client, body=BackfillFilesBody(file=[File(part, "market.csv")])).skipped > 0
"""

if __name__ == "__main__":
    generator = Path(sys.argv[1])
    with tempfile.TemporaryDirectory() as scratch, Server(Path(scratch, "houp.db")) as server:
        Path(scratch, "openapi.json").write_bytes(server.api.get("/openapi.json").content)
        options = {"cwd": scratch, "env": os.environ | {"PATH": f"{generator.parent}:{os.environ['PATH']}"}}
        flags = [
            "generate",
            "--path",
            "openapi.json",
            "--meta",
            "none",
            "--output-path",
            "generated",
            "--fail-on-warning",
        ]
        subprocess.run([generator, *flags], check=True, **options)
        market = ROOT / "examples" / "market.csv"
        subprocess.run([generator.with_name("python"), "-c", PROGRAM, server.url, market], check=True, **options)
        assert ok(Remote(server, "demo").get())["step"] == 519
    print("A generated client creates and backfills.")
