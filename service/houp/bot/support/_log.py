"""The bot's log, which never shows a key."""

import logging
import os
import re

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
