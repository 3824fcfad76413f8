"""How the bot calls feeds and brokers: with retries, within their rate limits, and with no key in its log."""

import logging
import os
import re
import time
from collections import deque
from collections.abc import Callable, Mapping
from functools import partial
from importlib import import_module
from typing import Any, TypeVar, TypeVarTuple
from urllib.parse import urlsplit

from houp.core import how_to_install, quoted
from houp.errors import HoupError, InvalidRequest, Unavailable

_Answer = TypeVar("_Answer")
_Arguments = TypeVarTuple("_Arguments")

_PAUSE_SECONDS = (1, 4, 15)
_USUAL_WAIT_SECONDS, _LONGEST_WAIT_SECONDS = 10, 3600
_LONGEST_REASON = 300
_TIMEOUT_SECONDS = 20
_ALPACA_CALLS_A_MINUTE = 190  # it allows 200
_SECRET_NAME = re.compile("KEY|SECRET|PASSWORD|PASSPHRASE|TOKEN", re.IGNORECASE)
_SHORTEST_SECRET = 6

LOG = logging.getLogger("houp.bot")


def without_secrets(text: str) -> str:
    """One line of text, less the values of variables that are named like keys. A vendor's error may repeat one."""
    secrets = {value.strip() for name, value in os.environ.items() if _SECRET_NAME.search(name)}
    for secret in sorted(secrets, key=len, reverse=True):
        if len(secret) >= _SHORTEST_SECRET:
            text = text.replace(secret, "***")
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _clean(record: logging.LogRecord) -> bool:
    record.msg, record.args = without_secrets(record.getMessage()), None
    return True


LOG.addFilter(_clean)


# Retries and rate limits


class RateLimited(Exception):
    """The vendor did not carry out a request, and wants no other for some seconds."""

    def __init__(self, seconds: float = _USUAL_WAIT_SECONDS) -> None:
        self.seconds = min(max(seconds, 1), _LONGEST_WAIT_SECONDS)
        super().__init__("There were too many requests for its rate limit.")


def ask(whom: str, read: Callable[[*_Arguments], _Answer], *arguments: *_Arguments) -> _Answer:
    """Read something, and try again a few times. Never use it to place an order."""
    pauses = iter(_PAUSE_SECONDS)
    while True:
        try:
            return read(*arguments)
        except HoupError:
            raise
        except Exception as error:  # a vendor's library, or a user's class, may raise anything
            if (pause := next(pauses, None)) is None:
                raise Unavailable(f"The {whom} keeps failing. {reason(error)}") from None
            seconds = max(pause, error.seconds if isinstance(error, RateLimited) else 0)
            LOG.warning("The %s failed, and is asked again in %.0f s. %s", whom, seconds, reason(error))
            time.sleep(seconds)


def reason(error: BaseException) -> str:
    return without_secrets(f"{type(error).__name__}: {error}")[:_LONGEST_REASON]


def _raise_if_rate_limited(response: Any, **_: object) -> None:
    """A hook for a session of requests. Binance answers 418 to those who have ignored a 429."""
    if response.status_code in (418, 429):
        wait, reset = (response.headers.get(name, "") for name in ("Retry-After", "X-RateLimit-Reset"))
        if wait.isdecimal() or reset.isdecimal():
            raise RateLimited(int(wait) if wait.isdecimal() else int(reset) + 1 - time.time())
        raise RateLimited


def _paced(call: Callable[..., _Answer], per_minute: int) -> Callable[..., _Answer]:
    """The same call, but one that waits rather than be made more often than this."""
    moments = deque[float](maxlen=per_minute)

    def wait_and_call(*arguments: object, **keywords: object) -> _Answer:
        if len(moments) == per_minute:
            time.sleep(min(max(moments[0] + 60 - time.time(), 0), 60))
        moments.append(time.time())
        return call(*arguments, **keywords)

    return wait_and_call


# Vendors' libraries, each of which is an extra. Their keys come from the environment.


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
    exchange.session.hooks["response"].append(_raise_if_rate_limited)  # ccxt paces the calls itself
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
    client._session.request = _paced(partial(client._session.request, timeout=_TIMEOUT_SECONDS), _ALPACA_CALLS_A_MINUTE)
    client._retry = 0
    client._session.hooks["response"].append(_raise_if_rate_limited)
    return client


def _key(variable: str) -> str:
    if not (key := os.environ.get(variable, "").strip()):
        raise InvalidRequest(f"Keys come from the environment, but {variable} is not set. Set it.")
    return key
