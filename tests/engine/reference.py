"""Answers that were computed apart from the project."""

import json

import numpy as np

from tests.needs import reference_data


def reference_cases(kind):
    return json.loads((reference_data() / "reference.json").read_text())[kind]


def market_of(case):
    header, *rows = (reference_data() / case["file"]).read_text().splitlines()
    return np.loadtxt(rows, delimiter=",", usecols=[header.split(",").index(asset) for asset in case["assets"]])
