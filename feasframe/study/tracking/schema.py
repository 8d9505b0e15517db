"""Tells what a SQL database holds. MLflow would migrate any that lacks one of its tables, without asking."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum, auto
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sqlalchemy import Connection

_OF_EVERY_VERSION = {"alembic_version", "experiments", "runs", "metrics", "params", "tags"}
_DIALECTS = ("sqlite", "postgresql", "mysql", "mssql")
_CREATION_LOCK = 0x66656173  # any number that all processes agree on


class Content(Enum):
    EMPTY = auto()
    FOREIGN = auto()
    OLDER = auto()
    NEWER = auto()
    WHOLE = auto()  # it has every table, so MLflow opens it or refuses it, and changes nothing


def is_database(uri: str) -> bool:
    return uri.partition(":")[0].partition("+")[0] in _DIALECTS


@contextmanager
def connected(uri: str, patience: float) -> Iterator[Connection]:
    """One attempt to connect. MLflow makes ten, over minutes, even if the password is wrong."""
    import sqlalchemy

    url = sqlalchemy.make_url(uri)
    takes_timeout = url.get_driver_name() in ("psycopg", "psycopg2", "pymysql", "mysqldb")
    options = {"connect_timeout": max(2, round(patience))} if takes_timeout else {}
    options = {key: value for key, value in options.items() if key not in url.query}
    with sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool, connect_args=options).connect() as database:
        yield database


def take_turn(database: Connection) -> None:
    """Wait for any process that is creating the tables. The turn ends with the connection."""
    if database.dialect.name == "postgresql":
        database.exec_driver_sql(f"SELECT pg_advisory_lock({_CREATION_LOCK})")


def content(database: Connection, *, thorough: bool = False) -> Content:
    """`thorough` also compares the version of a store that has every table, which takes a tenth of a second."""
    import mlflow.store.tracking.sqlalchemy_store  # noqa: F401  # declares the tables
    import sqlalchemy
    from mlflow.store.db.base_sql_model import Base

    inspector = sqlalchemy.inspect(database)
    tables = set(inspector.get_table_names())
    if not tables and not inspector.get_view_names():
        return Content.EMPTY
    if not tables >= _OF_EVERY_VERSION:
        return Content.FOREIGN
    is_whole = tables >= Base.metadata.tables.keys()
    if is_whole and not thorough:
        return Content.WHOLE
    version, known = database.exec_driver_sql("SELECT version_num FROM alembic_version").scalar(), _versions()
    if version not in known:
        return Content.NEWER
    if version != known[0]:
        return Content.OLDER
    return Content.WHOLE if is_whole else Content.FOREIGN


def upgrade(uri: str) -> None:
    """What `mlflow db upgrade` does."""
    from mlflow.db import commands

    commands.main(["upgrade", uri], standalone_mode=False)


def _versions() -> list[str]:
    """Those that the installed MLflow knows, its own first."""
    import mlflow.store
    from alembic.script import ScriptDirectory

    scripts = ScriptDirectory(str(Path(mlflow.store.__file__).with_name("db_migrations")))
    return [script.revision for script in scripts.walk_revisions()]
