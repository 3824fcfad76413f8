"""The words that all layers use, with no I/O: assets, time, the log, a market, settings and messages."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
