"""The dashboard."""

from houp.web._dashboard import mount_dashboard

__all__ = ["mount_dashboard"]
