"""A typed client with a method for each route. A refusal is raised as one of `houp.errors`."""

from houp.client._accounts import AccountFields
from houp.client._arguments import ObservationFields, PerformanceFields
from houp.client._client import Client

__all__ = ["AccountFields", "Client", "ObservationFields", "PerformanceFields"]
