"""The API's models and the command's flags follow from each strategy's class."""

import dataclasses
import pickle

import numpy as np
import pytest
from pydantic import ValidationError

from houp.cli import build_parser
from houp.schemas import Settings
from houp.schemas.strategies import STRATEGY_MODELS as MODELS
from houp_engine import STRATEGIES

pytestmark = pytest.mark.parametrize("kind", sorted(STRATEGIES))


def test_the_schema_has_the_same_parameters_and_defaults(kind):
    assert MODELS.keys() == STRATEGIES.keys()
    assert MODELS[kind]().model_dump() == {"kind": kind, **dataclasses.asdict(STRATEGIES[kind]())}


def test_the_schema_and_the_class_accept_the_same_values(kind):
    for name in (field.name for field in dataclasses.fields(STRATEGIES[kind])):
        for value in [-1, 0, 1e-7, 1e-6, 0.01, 1, 2, 2.5, 1000, 1001, 10**6, 10**6 + 1, np.nan, np.inf, True, "1"]:
            value = value if name not in ("part", "parts") or value != "1" else ""
            try:
                MODELS[kind](**{name: value})
            except ValidationError:
                with pytest.raises(ValueError, match=name):
                    STRATEGIES[kind](**{name: value})
            else:
                STRATEGIES[kind](**{name: value})


def test_each_parameter_has_a_flag(kind):
    for name, default in dataclasses.asdict(STRATEGIES[kind]()).items():
        default = 0.01 if default is None else default
        parsed = getattr(build_parser(["backtest"]).parse_args(["backtest", "file", f"--{name}", str(default)]), name)
        assert (parsed, type(parsed)) == (default, type(default))


def test_settings_can_be_sent_to_another_process(kind):
    settings = Settings(assets=["AAA", "BBB"], strategy={"kind": kind})
    assert pickle.loads(pickle.dumps(settings)) == settings
