"""`Names`: what an asset is called, where a ticker has been renamed and the portfolio has an alias for it."""

from collections.abc import Iterable, Mapping

from houp.core import asset_key


class Names:
    """The portfolio keeps an asset's first name. Feeds and brokers know it by its current one."""

    def __init__(
        self, assets: Iterable[str] = (), aliases: Mapping[str, str] | None = None, in_config: Iterable[str] = ()
    ) -> None:
        self._aliases = aliases or {}
        self._assets = {asset_key(asset): asset for asset in assets}
        self._assets |= {asset_key(alias): self.asset(asset) for alias, asset in self._aliases.items()}
        self._current = {self.asset(name): name for name in in_config if asset_key(name) != asset_key(self.asset(name))}

    def asset(self, name: str) -> str:
        """The portfolio's own name for any other. One that it does not know stays as it is."""
        return self._assets.get(asset_key(name), name)

    def current(self, asset: str) -> str:
        """The name that the config has, unless the feed has been seen to go on under another."""
        return self._current.get(asset, asset)

    def others(self, asset: str) -> list[str]:
        names = [asset, *(alias for alias in self._aliases if self.asset(alias) == asset)]
        return [name for name in names if asset_key(name) != asset_key(self.current(asset))]

    def rename(self, asset: str, name: str) -> None:
        self._current[asset] = name
