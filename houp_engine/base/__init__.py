"""What all parts of the engine share: array types, bounds, checks, and the base class of every strategy."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
