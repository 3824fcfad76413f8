"""Turns the settings that a user sent into the `Setup` that a portfolio has."""

from houp.core import Setup, asset_key
from houp.schemas._settings import Settings
from houp_engine.base import method_versions_of


def setup_of(settings: Settings) -> Setup:
    """The setup of a new portfolio. It gets the newest method version of its strategy."""
    spelling = {asset_key(asset): asset for asset in settings.assets}
    return Setup(
        assets=tuple(settings.assets),
        max_order=settings.max_order,
        fee=settings.fee,
        max_move=settings.max_move,
        cash_asset=settings.cash_asset and spelling[asset_key(settings.cash_asset)],
        aliases={alias: spelling[asset_key(asset)] for alias, asset in settings.aliases.items()},
        strategy=settings.strategy.model_dump(),
        method_version=method_versions_of(settings.strategy.build())[-1],
    )
