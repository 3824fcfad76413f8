"""The plot of error against time."""

from collections.abc import Mapping
from pathlib import Path

from matplotlib.figure import Figure

Point = tuple[float, float]  # seconds, error


def plot_error_against_time(path: Path, ours: Mapping[int, Mapping[int, Point]], peer: Mapping[int, Point]) -> None:
    """One panel for each number of assets: `ours[assets][samples]` beside `peer[assets]`."""
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    panels = figure.subplots(ncols=len(ours), sharex=True, sharey=True)
    for axes, (n_assets, curve) in zip(panels, ours.items(), strict=True):
        axes.loglog(*zip(*curve.values(), strict=True), "o-", markersize=4, label="houp, by number of samples")
        axes.loglog(*peer[n_assets], "s", label="universal-portfolios, defaults")
        for samples in (min(curve), 8192):
            axes.annotate(f"{samples:,}", curve[samples], xytext=(5, 3), textcoords="offset points", fontsize=8)
        axes.set(title=f"{n_assets} assets", xlabel="seconds")
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("RMS error of final log-wealth")
    panels[-1].legend(loc="lower right", fontsize=8)
    figure.suptitle("Order 1 with daily weights, over the 5,651 days of NYSE-O")
    figure.savefig(path, dpi=110)
