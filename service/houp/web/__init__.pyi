from ._dashboard import mount_dashboard
from ._report import report

__all__ = ["mount_dashboard", "report"]
