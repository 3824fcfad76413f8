"""Every study, and how one is run and written down."""

from __future__ import annotations

import importlib.util
import json
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from houp.research.studies import _confidence, _exact, _fees, _pairs, _sharpe, _toy, _tuples
from houp.research.studies._lab import Finding, Lab, Measurements

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Study(Protocol):
    """A module. Only `measure` computes: the findings and the figure follow from what is saved."""

    def measure(self, lab: Lab) -> Measurements: ...

    def judge(self, measured: Measurements) -> list[Finding]: ...

    def draw(self, measured: Measurements, figure: Figure) -> None: ...


STUDIES: dict[str, Study] = {
    "exact": _exact,
    "toy": _toy,
    "pairs": _pairs,
    "tuples": _tuples,
    "confidence": _confidence,
    "sharpe": _sharpe,
    "fees": _fees,
}
NEED_NYSE = frozenset({"pairs", "tuples", "confidence", "fees"})

_STYLE = {"font.size": 9, "axes.titlesize": 9, "axes.spines.top": False, "axes.spines.right": False}


def can_draw() -> bool:
    return importlib.util.find_spec("matplotlib") is not None


def run_study(name: str, lab: Lab, folder: Path) -> list[Finding]:
    """Write NAME.json into `folder`, and NAME.png where matplotlib is installed."""
    study = STUDIES[name]
    measured = study.measure(lab)
    findings = study.judge(measured)
    record = {"study": name, "findings": [finding._asdict() for finding in findings], **measured}
    (folder / f"{name}.json").write_text(json.dumps(record, indent=1, allow_nan=False) + "\n")
    if can_draw():
        _save_figure(study, measured, folder / f"{name}.png")
    return findings


def _save_figure(study: Study, measured: Measurements, path: Path) -> None:
    from matplotlib import style
    from matplotlib.figure import Figure

    with style.context(_STYLE):
        figure = Figure(figsize=(9, 2.9), layout="constrained")
        study.draw(measured, figure)
        figure.savefig(path, dpi=110)
