"""Joins the event loop to the service, which blocks: threads, turns and long polls."""

from houp.api.runtime._runtime import Runtime, warm_up

__all__ = ["Runtime", "warm_up"]
