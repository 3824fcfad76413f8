"""A state that a release saved goes on as it would have in that release.

Each file has some `days`, and for each strategy its state after 30 of them and what it made of the rest. A name that
ends in "at 1" ran at that method version.
"""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from houp_engine import STRATEGIES, Engine
from houp_engine.base import strategy_from

FILES = {file.stem: dict(np.load(file)) for file in sorted(Path(__file__).with_name("released").glob("*.npz"))}
CASES = [(stem, key.removesuffix(":weights")) for stem, saved in FILES.items() for key in saved if ":weights" in key]


@pytest.mark.parametrize("keeps_its_samples", [True, False], ids=["as it was made", "made with auto"])
@pytest.mark.parametrize(("stem", "name"), CASES)
def test_a_released_state_goes_on_and_can_be_saved_again(stem, name, keeps_its_samples):
    saved, text = FILES[stem], name.removesuffix(" at 1")
    strategy = strategy_from(text if keeps_its_samples else text.replace("(samples=256)", ""), STRATEGIES)
    state = {key.removeprefix(f"{name}/"): array for key, array in saved.items() if key.startswith(f"{name}/")}
    for part in (slice(15), slice(15, 30)):
        engine = Engine(3, len(state["weights"]), strategy, fee=0.001)
        engine.restore(state)
        days, state = engine.update(saved["days"][30:][part]), engine.state()
        assert_allclose(days.weights, saved[f"{name}:weights"][part], rtol=0, atol=1e-10)
        assert_allclose(days.net_log_wealth, saved[f"{name}:net_log_wealth"][part], rtol=0, atol=1e-10)
