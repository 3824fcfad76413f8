"""Finds the pages of the manual, and runs their examples."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

from tests.needs import ROOT
from tests.servers import clean_environment

README = ROOT / "README.md"
PAGES = sorted((ROOT / "docs").rglob("*.md"))

# An answer of 400 or more fails the example, and a proxy in the environment is kept out of it.
_STRICT_SHELL = 'set -euo pipefail\ncurl() { command curl --noproxy "*" --no-progress-meter --fail-with-body "$@"; }\n'


def blocks(page):
    """(language, code) of each example."""
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def run_examples(examples, server, folder, programs=Path(sys.executable).parent):
    """In turn, in `folder`, against `server`. A Python block continues those before it. Returns what they printed."""
    left_by_a_bot = shutil.ignore_patterns("account.json", "*.toml.*")
    shutil.copytree(ROOT / "examples", folder / "examples", dirs_exist_ok=True, ignore=left_by_a_bot)
    environment = clean_environment(HOUP_URL=server.url)
    environment["PATH"] = f"{programs}:{environment['PATH']}"
    printed = ""
    for language, code in _joined(examples):
        script = re.sub(r"(localhost|127\.0\.0\.1):8000", f"127.0.0.1:{server.port}", code)
        command = ["bash", "-c", _STRICT_SHELL + script] if language == "sh" else [programs / "python", "-c", script]
        result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=240)
        assert result.returncode == 0, f"{script}\n{result.stdout}\n{result.stderr}"
        printed += result.stdout
    return printed


def _joined(examples):
    """The Python blocks as one program, which runs in the place of the last of them."""
    program = [code for language, code in examples if language == "python"]
    for language, code in examples:
        if language == "sh" and not code.startswith("make "):
            yield language, code.replace(". .venv/bin/activate\n", "")  # `programs` stands in for it
        elif language == "python" and code is program[-1]:
            yield language, "\n".join(program)
