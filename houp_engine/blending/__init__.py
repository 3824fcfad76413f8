"""The blend, which moves its money towards those of several strategies that have earned most."""

from houp_engine.blending._blend import Blend, parts_of, version_as_part

__all__ = ["Blend", "parts_of", "version_as_part"]
