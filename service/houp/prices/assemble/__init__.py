"""The series of all files are lined up by date, and become one market."""

from houp.prices.assemble._changes import changes_in
from houp.prices.assemble._joining import join
from houp.prices.assemble._kinds import settle_kind
from houp.prices.assemble._merging import merge
from houp.prices.assemble._spans import Spans
from houp.prices.assemble._splits import add_splits
from houp.prices.assemble._timeline import Timeline

__all__ = ["Spans", "Timeline", "add_splits", "changes_in", "join", "merge", "settle_kind"]
