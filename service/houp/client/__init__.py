"""A typed client with a method for each route. A refusal is raised as one of `houp.errors`."""

from houp.client._client import Client
from houp.client._fields import ObservationFields, PerformanceFields

__all__ = ["Client", "ObservationFields", "PerformanceFields"]
