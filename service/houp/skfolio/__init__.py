"""houp's strategies as an estimator of skfolio, which the extra of that name installs."""

from houp.skfolio._selection import OnlineSelection

__all__ = ["OnlineSelection"]
