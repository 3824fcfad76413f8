"""The series of all files are lined up by date, and become one market."""

from houp.prices.assemble._joining import join
from houp.prices.assemble._kinds import settle_kind
from houp.prices.assemble._merging import merge
from houp.prices.assemble._timeline import Timeline

__all__ = ["Timeline", "join", "merge", "settle_kind"]
