"""No test runs the benchmarks, so this at least keeps them in step with the names that they use."""

from importlib import import_module

import pytest

from tests.needs import ROOT


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(file.stem for file in (ROOT / "benchmarks").glob("[a-z]*.py")))
def test_a_benchmark_loads_and_says_how_to_run_it(name):
    assert f"python -m benchmarks.{name}" in import_module(f"benchmarks.{name}").__doc__
