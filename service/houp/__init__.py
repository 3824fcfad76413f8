"""High-order universal portfolios, as a service."""

import lazy_loader

from houp import errors as errors

# Names load on first use, so that a bot does not wait for NumPy. `__init__.pyi` lists them.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
