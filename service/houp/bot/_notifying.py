"""Tells a person, through Apprise."""

from typing import Any

from houp.bot._config import Config
from houp.bot.support import LOG, extra, without_secrets
from houp.errors import InvalidRequest


class Notifier:
    def __init__(self, config: Config) -> None:
        self._name = config.portfolio.name
        self._apprise: Any = None
        if config.notify.urls:
            self._apprise = extra("notify", "apprise").Apprise()
        for number, url in enumerate(config.notify.expanded, 1):
            if not self._apprise.add(url):  # a URL holds its token, so it is not repeated
                raise InvalidRequest(
                    f"In [notify], URL {number} is not one that Apprise knows. Check it, and its variables."
                )

    def tell(self, event: str, text: str) -> bool:
        """Send a notification, and return whether it went out. A failure never stops the bot."""
        if self._apprise is None:
            return True
        is_sent = self._apprise.notify(
            title=f"houp: {self._name} {event}", body=without_secrets(text), body_format="text"
        )
        if not is_sent:
            LOG.warning("A notification could not be sent.")
        return bool(is_sent)
