"""Does the README's job with an installed houp, away from the checkout: `python -m tests.installed PATH/bin/houp`."""

import re
import sys
import tempfile
from pathlib import Path

from tests.manual import blocks, run_examples
from tests.needs import ROOT
from tests.remote import Remote, ok
from tests.servers import Server

if __name__ == "__main__":
    houp = Path(sys.argv[1])
    with tempfile.TemporaryDirectory() as scratch, Server("houp.db", command=[houp], cwd=scratch) as server:
        run_examples(blocks(ROOT / "README.md"), server, Path(scratch), houp.parent)
        demo = Remote(server, "demo")
        before = ok(demo.get())
        server.restart()
        assert before["step"] == 520
        assert ok(demo.get()) == before
        for page in ("/", "/docs"):
            for file in re.findall(r'"/?(static/[^"]+)"', server.api.get(page).raise_for_status().text):
                server.api.get(file).raise_for_status()
    print("The installed houp does the main job.")
