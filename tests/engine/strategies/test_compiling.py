"""Machine code is made only for what runs, lets other threads run, and is never stale."""

import os
import subprocess
import sys

import pytest

from houp_engine import Engine, Switching
from houp_engine.strategies._rule import _loops

CALLER = """
from callee import scaled
from houp_engine.base import compiled_with_callees

def outer(value):
    return scaled(value) + 1

fast = compiled_with_callees(outer, "outer")
print(fast(1.0), sum(fast.stats.cache_hits.values()))
"""


def run(code, folder):
    if not (script := folder / "main.py").exists():  # writing it again would empty numba's cache
        script.write_text(code)
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.check_output([sys.executable, "main.py"], cwd=folder, env=environment, text=True).split()


@pytest.mark.slow
def test_the_cache_is_used_but_not_after_a_callee_in_another_file_changes(tmp_path):
    for factor, operator, printed in [(2, "*", "3.0 0"), (2, "*", "3.0 1"), (5, "*", "6.0 0"), (5, "+", "7.0 0")]:
        (tmp_path / "callee.py").write_text(f"FACTOR = {factor}\ndef scaled(value): return value {operator} FACTOR")
        assert run(CALLER, tmp_path) == printed.split()


@pytest.mark.slow
def test_only_what_runs_is_compiled_and_that_is_announced_once(tmp_path):
    code = """
import sys
from houp_engine import CRP, STRATEGIES, Engine, Switching
from houp_engine.base import listening
from houp_engine.strategies._rule import _loops

engines = [Engine(2, 2, STRATEGIES[kind]()) for kind in STRATEGIES.keys() - {"up", "blend"}]
Engine(2, 2, CRP()).update([1, 2])
print("numba" in sys.modules)
with listening(lambda seconds: print("announced")):
    for gamma in (0, 0.5):
        Engine(2, 3, Switching(gamma)).update([1, 2])
print(*(f"{strategy.kind}:{len(loop.signatures)}" for strategy, loop in _loops.items()))
"""
    assert run(code, tmp_path) == ["False", "announced", "switching:1"]


def test_a_compiled_loop_lets_other_threads_run():
    Engine(2, 1, Switching()).update([1, 2])
    assert _loops[Switching].targetoptions["nogil"]


@pytest.mark.slow
def test_a_rule_runs_while_another_thread_is_loading_numba(tmp_path):
    """As when a post arrives while a server warms up."""
    code = """
import sys, threading, time
from houp_engine import Engine, Switching

engine = Engine(2, 1, Switching())
threading.Thread(target=__import__, args=["numba"]).start()
while "numba" not in sys.modules:
    time.sleep(0.001)
print(engine.update([1, 1]).weights.sum())
"""
    assert run(code, tmp_path) == ["1.0"]
