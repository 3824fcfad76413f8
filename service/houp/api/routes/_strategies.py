"""The kinds of strategy."""

from houp.api.routes._routing import new_router
from houp.core import served_kinds
from houp.schemas import Page, StrategyKind
from houp.schemas.strategies import description_of

router = new_router("Portfolios")


@router.get("/v1/strategies")
async def list_strategies() -> Page[StrategyKind]:
    """Every kind of strategy that this server runs, its plug-ins included, with their parameters."""
    return Page(items=[description_of(strategy) for strategy in served_kinds().values()], next=None)
