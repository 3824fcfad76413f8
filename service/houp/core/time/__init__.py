"""Days and times: one at a time, in bulk, and as a way to select steps."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
