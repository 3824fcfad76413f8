"""Machine code is made only for what runs, lets other threads run, and is never stale."""

import os
import subprocess
import sys

import pytest

from houp_engine import Engine, Switching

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
from houp_engine import STRATEGIES, Engine, Switching

strategies = [STRATEGIES[kind]() for kind in STRATEGIES.keys() - {"up", "blend", "regimes"}]
engines = [Engine(2, 2, strategy) for strategy in strategies]
print("numba" in sys.modules)
for gamma in (0, 0.5):
    Engine(2, 3, Switching(gamma), announce=lambda seconds: print("announced")).update([1, 2])
loops = {one.kind: one._loop for one in strategies if hasattr(one, "_loop")}
print(*(f"{kind}:{len(loop.signatures)}" for kind, loop in loops.items() if loop.signatures))
"""
    assert run(code, tmp_path) == ["False", "announced", "switching:1"]


def test_a_compiled_loop_lets_other_threads_run():
    Engine(2, 1, Switching()).update([1, 2])
    assert Switching()._loop.targetoptions["nogil"]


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
