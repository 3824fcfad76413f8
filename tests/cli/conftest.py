from tests.client.conftest import client, pauses, portfolio, proxy

__all__ = ["client", "pauses", "portfolio", "proxy"]
