"""The `houp` command."""

from houp.cli._main import build_parser, main

__all__ = ["build_parser", "main"]
