"""Where a store is, and whether it answers. Nothing here imports MLflow."""

import os
import re
import socket
import sqlite3
import time
from contextlib import closing
from pathlib import Path
from urllib.parse import unquote, urlsplit

from feasframe.errors import InputError
from feasframe.study.tracking import credentials
from feasframe.study.tracking.credentials import shown

DEFAULT_FILE = "mlflow.db"
PATIENCE = 4.0  # seconds of silence after which a store counts as unavailable; a working one answers in milliseconds
COMMIT_PATIENCE = 15.0  # seconds for a transaction that has begun to write; a crowded disk can take several to sync

_SQLITE = "sqlite:///"
_BARE_ADDRESS = re.compile(r"(?:[^/]*:(?!//).*@)?((?:\[[\da-fA-F:]+\]|[\w.-]+):\d{1,5}|\d+(?:\.\d+){3})(?:/.*)?")
# Each takes its lock and frees it within one statement, and changes nothing in a store. With BEGIN, a lock would be
# held while Python runs, and the probes of many processes on a crowded machine would lock each other out.
_READ_PROBE, _WRITE_PROBE = "PRAGMA auto_vacuum", "PRAGMA incremental_vacuum"


class StoreError(InputError):
    """The store cannot be read or written."""


def resolve_uri(uri: str | None) -> str:
    """The store's URI: `uri`, else MLFLOW_TRACKING_URI, else mlflow.db in the current folder.

    A plain path is an SQLite file, or the folder that holds mlflow.db.
    """
    uri = uri or os.environ.get("MLFLOW_TRACKING_URI") or DEFAULT_FILE
    if "://" not in uri and (address := _BARE_ADDRESS.fullmatch(uri)):
        raise InputError(
            f"The store {address[1]} looks like a server's address with no scheme. "
            f"Write http://{address[1]}, or ./{address[1]} if you mean a file of that name."
        )
    if uri.startswith(_SQLITE) and not uri.startswith(f"{_SQLITE}file:") and "?" not in uri:
        path = Path(unquote(uri.removeprefix(_SQLITE))).expanduser()
    elif re.match(r"[a-zA-Z][\w+.-]+:|databricks$", uri):
        return credentials.escaped(uri)
    else:
        path = Path(uri).expanduser()
        if path.is_dir() or not path.suffix:
            path /= DEFAULT_FILE
    return sqlite_uri(path)


def sqlite_file(uri: str) -> Path | None:
    """The file behind an SQLite URI, or None for another kind of store."""
    if not uri.startswith(_SQLITE):
        return None
    return Path(unquote(uri.removeprefix(_SQLITE).removeprefix("file:").partition("?")[0])).absolute()


def sqlite_uri(path: Path) -> str:
    text = re.sub(r"%(?=[0-9a-fA-F]{2})", "%25", Path(os.path.abspath(path)).as_posix())
    return _SQLITE + text.replace("?", "%3F")


def check(uri: str, *, writing: bool) -> None:
    """Raise StoreError within seconds if the store is locked, read-only or unreachable. MLflow takes minutes."""
    try:
        if (file := sqlite_file(uri)) is not None:
            _check_file(file, writing)
        elif uri.startswith(("http://", "https://")):
            _check_server(uri)
        elif (address := urlsplit(uri)).hostname and address.port:
            socket.create_connection((address.hostname, address.port), PATIENCE).close()
    except (OSError, ValueError, sqlite3.Error) as error:
        raise StoreError(f"The store {shown(uri)} is unavailable: {cause(error)}.") from error


def cause(error: BaseException) -> str:
    """A library's error in one line: what the system or SQLite said, if that is at the bottom of it."""
    inner: BaseException | None = error
    error = getattr(error, "orig", None) or error  # the driver's own, which SQLAlchemy wraps
    while inner is not None:
        error = inner if isinstance(inner, OSError | sqlite3.Error) else error
        inner = inner.__cause__ or inner.__context__
    text = getattr(error, "strerror", None) or str(error).strip() or type(error).__name__
    return shown(text.splitlines()[0].strip().partition(". ")[0].rstrip("."))


def _check_file(file: Path, writing: bool) -> None:
    if not file.exists():
        return
    while True:
        before = _changes(file)
        try:
            with closing(sqlite3.connect(file, timeout=PATIENCE)) as connection:
                # The write probe would shrink another program's file that is set up for incremental vacuuming.
                may_probe = writing and file.stat().st_size and connection.execute(_READ_PROBE).fetchone() == (0,)
                connection.execute(_WRITE_PROBE if may_probe else _READ_PROBE)
            return
        except sqlite3.OperationalError as error:
            # A store that others keep writing to, or that a slow disk holds in a commit, is busy and not locked.
            changed, journal = _changes(file)
            is_busy = (changed, journal) != before or abs(time.time() - journal) < COMMIT_PATIENCE
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or not is_busy:
                raise


def _changes(file: Path) -> tuple[float, float]:
    """When the file last changed, and when the journal of a transaction that is under way did, else 0."""
    try:
        return file.stat().st_mtime, os.path.getmtime(f"{file}-journal")
    except FileNotFoundError:
        return file.stat().st_mtime, 0.0


def _check_server(uri: str) -> None:
    import requests  # MLflow's own HTTP client, so proxies apply alike

    try:
        requests.get(f"{uri.rstrip('/')}/health", timeout=PATIENCE, allow_redirects=False)
    except requests.exceptions.SSLError:
        return  # the server is there, and MLflow has its own settings for certificates
