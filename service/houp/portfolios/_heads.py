"""`Heads`: finds a portfolio's current head by its name, from the cache while its tag is unchanged."""

from houp.core import check_name
from houp.errors import NotFound
from houp.store import Head, Reads
from houp_engine.base import Cache

_CACHE_BYTES = 64 * 2**20


class Heads:
    def __init__(self, reads: Reads) -> None:
        self.cache = Cache[Head](_CACHE_BYTES, _approximate_bytes)
        self._reads = reads

    def get(self, name: str, or_else: Head | None = None) -> Head:
        head = self.find(name) or or_else
        if head is None:
            raise no_such_portfolio(name)
        return head

    def find(self, name: str) -> Head | None:
        check_name(name)
        head = self.cache.get(name)
        if head is not None and self._reads.tag(name) == head.tag:
            return head
        if head := self._reads.head(name, known=head):
            self.cache.put(name, head)
        return head


def no_such_portfolio(name: str) -> NotFound:
    return NotFound(f"There is no portfolio named {name}. Check the name, or create it.", "name")


def _approximate_bytes(head: Head) -> int:
    names = len(head.setup.assets) + len(head.setup.aliases)
    return 4096 + 500 * names + head.setup.roster.nbytes + (0 if head.results is None else head.results.nbytes)
