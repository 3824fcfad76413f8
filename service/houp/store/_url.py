"""Reads where a database is, as users write it."""

import re
from importlib.util import find_spec

import sqlalchemy as sa

from houp.core import how_to_install
from houp.errors import InvalidRequest

_SEVERAL_HOSTS = re.compile(r"(?P<before>\w[\w+]*://(?:.*@)?)(?P<hosts>[^/?@]*,[^/?@]*)(?P<after>(?:[/?][^@]*)?)")
# As in "host=db password=secret", or in a URL that has lost its slashes: "houp:secret@db/houp".
_LOGIN = re.compile(r"(^|[\s;?&])\w+\s*=|:(?![\\/]).*@")
_HOST = re.compile(r"\[?(.*?)\]?(?::(\d+))?")


def database_url(location: str) -> sa.URL:
    """The URL for a file's path, or for a SQLite or Postgres URL as users write it.

    >>> database_url("houp.db").drivername, database_url("postgres://host/houp").drivername
    ('sqlite', 'postgresql+psycopg')
    """
    # The text may hold a password, so no refusal repeats it.
    if "://" not in location and _LOGIN.search(location):
        raise InvalidRequest(
            "The database is a file or a URL, but this looks like the settings of a connection. Write "
            "postgresql://user:password@host/name. If it is a file's path after all, put sqlite:/// before it."
        )
    try:
        url = _parse(location) if "://" in location else sa.URL.create("sqlite", database=location)
    except (sa.exc.ArgumentError, ValueError):
        raise _unreadable() from None
    match url.get_backend_name():
        case "sqlite" if url.database in (None, "", ":memory:"):
            raise InvalidRequest("A SQLite database must be a file, not memory. Give a path, such as houp.db.")
        case "sqlite":
            return url.set(drivername="sqlite")
        case "postgres" | "postgresql" if re.search("[@=]", f"{url.host} {url.database}"):
            raise _unreadable()  # part of a password has been taken for a name, which the log would show
        case "postgres" | "postgresql" if find_spec("psycopg") is None:
            raise InvalidRequest(
                f"Postgres needs the psycopg driver, which is not installed. {how_to_install('postgres')}."
            )
        case "postgres" | "postgresql":
            return url.set(drivername="postgresql+psycopg")
        case other:
            raise InvalidRequest(
                f"The database is SQLite or Postgres, not {other}. Give a path or a postgresql:// URL."
            )


def printable_url(url: sa.URL) -> str:
    """A Postgres URL without its password or options."""
    hosts = {name: url.query[name] for name in ("host", "port") if name in url.query}
    return url.set(drivername="postgresql", query=hosts).render_as_string(hide_password=True).replace("%2C", ",")


def _unreadable() -> InvalidRequest:
    return InvalidRequest(
        "The database URL cannot be read. Write postgresql://user:password@host/name, with %40 for @ in a password."
    )


def _parse(location: str) -> sa.URL:
    """SQLAlchemy takes several hosts only in the query, so they are moved there.

    >>> dict(_parse("postgresql://houp@one:5433,[::1]/houp").query)
    {'host': 'one,::1', 'port': '5433,5432'}
    """
    if not (parts := _SEVERAL_HOSTS.fullmatch(location)):
        return sa.make_url(location)
    hosts = [host.groups("5432") for host in map(_HOST.fullmatch, parts["hosts"].split(",")) if host]
    names, ports = (",".join(column) for column in zip(*hosts, strict=True))
    return sa.make_url(parts["before"] + parts["after"]).update_query_dict({"host": names, "port": ports})
