"""Joins the event loop to the service, which blocks: threads, turns, long polls and upkeep."""

from houp.api.runtime._dispatcher import Dispatcher, is_writing
from houp.api.runtime._lanes import Abandoned
from houp.api.runtime._runtime import Runtime, warm_up

__all__ = ["Abandoned", "Dispatcher", "Runtime", "is_writing", "warm_up"]
