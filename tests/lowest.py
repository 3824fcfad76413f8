"""Prints the lowest versions that pyproject.toml allows for a server, as constraints: `python -m tests.lowest`."""

import re
import tomllib

from tests.needs import ROOT

if __name__ == "__main__":
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    for requirement in [*project["dependencies"], *extras["files"], *extras["postgres"]]:
        assert ">=" in requirement, f"{requirement} has no lower bound"
        print(re.sub(r"\[.*\]", "", requirement).replace(">=", "=="))
