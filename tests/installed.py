"""Does the README's job away from the checkout: `python -m tests.installed PATH/bin/houp [--postgres]`."""

import re
import sys
import tempfile
from pathlib import Path

from tests.manual import blocks, run_examples
from tests.needs import ROOT
from tests.postgres import Postgres
from tests.remote import Remote, assert_close, ok
from tests.servers import Server


def do_the_main_job(houp, database):
    with tempfile.TemporaryDirectory() as scratch, Server(database, command=[houp], cwd=scratch) as server:
        run_examples(blocks(ROOT / "README.md"), server, Path(scratch), houp.parent)
        run_examples([("sh", "houp bot examples/bot.toml --replay 2024-12-20")], server, Path(scratch), houp.parent)
        demo, day = Remote(server, "demo"), {"date": "2024-12-31", "relatives": [1.01, 1, 0.99]}
        before, after = ok(demo.get()), ok(demo.request("POST", "/preview", json=day))
        server.restart()
        assert before["step"] == 520
        assert ok(demo.get()) == before
        assert_close(ok(demo.post(**day), 201)["log_wealth"], after["log_wealth"])
        ok(demo.correct(500, relatives=[1, 1, 1]))
        ok(demo.get("/performance"))
        assert "houp_database_writable 1" in server.wait_until_ready().api.get("/metrics").text
        for page in ("/", "/docs"):
            for file in re.findall(r'"/?(static/[^"]+)"', server.api.get(page).raise_for_status().text):
                server.api.get(file).raise_for_status()
        assert server.stop() == 0
        assert not re.search("WARNING|ERROR", server.log), server.log


if __name__ == "__main__":
    do_the_main_job(Path(sys.argv[1]), "houp.db")
    if "--postgres" in sys.argv:
        with Postgres() as postgres:
            do_the_main_job(Path(sys.argv[1]), postgres.new_database())
    print("The installed houp does the main job.")
