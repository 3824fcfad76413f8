"""The series of all files are lined up by date, and become one market."""

from houp.prices.assemble._assembling import assemble
from houp.prices.assemble._spans import Spans

__all__ = ["Spans", "assemble"]
