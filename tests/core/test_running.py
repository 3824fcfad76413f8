from types import SimpleNamespace

import numpy as np

from houp.core import _running, pieces_until
from houp_engine import Engine, UniformCRP


def lengths(monkeypatch, seconds_a_step, last_step, longest=1000, **options):
    """The lengths of the pieces, on a clock by which each step takes so long."""
    engine, found = Engine(2, 1, UniformCRP()), []
    monkeypatch.setattr(_running, "time", SimpleNamespace(monotonic=lambda: engine.step * seconds_a_step))
    monkeypatch.setattr(_running, "NUMBERS_AT_ONCE", 8 * longest)  # two weights and six figures a step
    for steps in pieces_until(engine, SimpleNamespace(assets="AB"), last_step, **options):
        assert steps.start == engine.step + 1
        engine.update(np.ones((len(steps), 2)))
        found.append(len(steps))
    return found


def test_a_piece_ends_at_each_stop_and_is_never_longer_than_asked(monkeypatch):
    assert lengths(monkeypatch, 0, 100) == [100]
    assert lengths(monkeypatch, 0, 100, stops=[10, 90], longest=50) == [10, 50, 30, 10]


def test_a_strategy_that_is_slower_than_its_estimate_gets_shorter_pieces(monkeypatch):
    # The first 64 steps take 9 seconds, of which 8 count.
    assert lengths(monkeypatch, 9 / 64, 100, stops=[64])[:2] == [64, 8]
