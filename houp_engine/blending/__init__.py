"""The blend, which moves its money towards those of several strategies that have earned most."""

from houp_engine.blending._blend import Blend, built_in_kinds, parts_of, version_as_part

__all__ = ["Blend", "built_in_kinds", "parts_of", "version_as_part"]
