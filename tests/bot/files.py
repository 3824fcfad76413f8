"""Closes in a file, and the paper account that trades on them."""

from tests.remote import random_relatives, table

ASSETS = ["AAA", "BBB", "CCC", "DDD"]
CLOSES = 50 * random_relatives(60, 4).cumprod(axis=0)


def write(setup, count, closes=CLOSES):
    text = table(closes[:count], range(1, count + 1), ASSETS).replace("nan", "")
    (setup.folder / "prices.csv").write_text(text)


def held(setup, closes):
    account = setup.account
    values = {asset: held * closes[ASSETS.index(asset)] for asset, held in account["holdings"].items()}
    value = account["cash"] + sum(values.values())
    return value, {asset: part / value for asset, part in values.items()}
