"""Accounts: someone's money, which follows a portfolio under a rule. They read portfolios, and never change them."""

from houp.accounts._service import Accounts

__all__ = ["Accounts"]
