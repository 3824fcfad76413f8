"""Loads vendors' libraries, each of which is an extra, and makes their clients. Keys come from the environment."""

import os
from collections.abc import Mapping
from functools import partial
from importlib import import_module
from typing import Any
from urllib.parse import urlsplit

from houp.bot.support._asking import paced, raise_if_rate_limited
from houp.core import how_to_install, quoted
from houp.errors import InvalidRequest

_TIMEOUT_SECONDS = 20
_ALPACA_CALLS_A_MINUTE = 190  # it allows 200


def extra(name: str, module: str | None = None) -> Any:
    try:
        return import_module(module or name)
    except ImportError:
        raise InvalidRequest(
            f"This needs houp's `{name}` extra, which is not installed. {how_to_install(name)}."
        ) from None


def ccxt_exchange(name: str, url: str | None, options: Mapping[str, Any], *, sandbox: bool, keys: bool) -> Any:
    """`url` takes the place of the exchange's own hosts."""
    ccxt = extra("ccxt")
    if name not in ccxt.exchanges:
        raise InvalidRequest(f"`exchange` is one of ccxt's ids, such as binance, but it is {quoted(name)}. Check it.")
    # A request that ccxt sent again by itself could place an order twice.
    # Unless it is `acknowledged` that Bybit finds only recent orders, ccxt fetches none there.
    options = {**options, "defaultType": "spot", "maxRetriesOnFailure": 0, "acknowledged": True}
    exchange = getattr(ccxt, name)({"timeout": _TIMEOUT_SECONDS * 1000, "options": options})
    if isinstance(kinds := exchange.options.get("fetchMarkets"), dict) and "types" in kinds:
        kinds["types"] = ["spot"]
    for credential, is_required in exchange.requiredCredentials.items():
        if keys and is_required:
            setattr(exchange, credential, _key(f"CCXT_{credential.replace('Key', '_KEY').upper()}"))
    exchange.session.hooks["response"].append(raise_if_rate_limited)  # ccxt paces the calls itself
    if sandbox:
        try:
            exchange.set_sandbox_mode(True)
        except (TypeError, ccxt.NotSupported):
            raise InvalidRequest(f"{name} has no sandbox. Leave out `sandbox`, and rehearse without --live.") from None
    if url:
        exchange.urls["api"] = _moved(exchange.urls["api"], url.rstrip("/"))
    return exchange


def _moved(addresses: Any, url: str) -> Any:
    """The same paths on another host.

    >>> _moved({"public": "https://api.example.com/v3"}, "http://127.0.0.1:9")
    {'public': 'http://127.0.0.1:9/v3'}
    """
    if isinstance(addresses, dict):
        return {name: _moved(address, url) for name, address in addresses.items()}
    return url + urlsplit(addresses).path if isinstance(addresses, str) else addresses


def alpaca_client(module: str, name: str, url: str | None, **options: object) -> Any:
    """One of alpaca-py's clients, which answers with plain JSON."""
    make = getattr(extra("alpaca", f"alpaca.{module}"), name)
    client = make(_key("APCA_API_KEY_ID"), _key("APCA_API_SECRET_KEY"), raw_data=True, url_override=url, **options)
    # It has no options for these. It would wait without end, and would send an order again after a 504.
    client._session.request = paced(partial(client._session.request, timeout=_TIMEOUT_SECONDS), _ALPACA_CALLS_A_MINUTE)
    client._retry = 0
    client._session.hooks["response"].append(raise_if_rate_limited)
    return client


def _key(variable: str) -> str:
    if not (key := os.environ.get(variable, "").strip()):
        raise InvalidRequest(f"Keys come from the environment, but {variable} is not set. Set it.")
    return key
