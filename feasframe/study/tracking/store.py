"""Finds, checks and opens the MLflow store."""

from __future__ import annotations

import logging
import os
import re
import socket
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote, urlsplit

from feasframe.errors import InputError

if TYPE_CHECKING:
    from mlflow import MlflowClient

FORMAT = "1"  # of a stored run and its saved config; docs/studies.md describes it
DEFAULT_FILE = "mlflow.db"
DEFAULT_EXPERIMENT = "feasframe"
PATIENCE = 4.0  # seconds of silence after which a store counts as unavailable; a working one answers in milliseconds
COMMIT_PATIENCE = 15.0  # seconds for a transaction that has begun to write; a crowded disk can take several to sync
CREATION_PATIENCE = 300.0  # seconds to wait for another process that is creating the store, on a crowded machine

_SQLITE = "sqlite:///"
# Each takes its lock and frees it within one statement, and changes nothing in a store. With BEGIN, a lock would be
# held while Python runs, and the probes of many processes on a crowded machine would lock each other out.
_READ_PROBE, _WRITE_PROBE = "PRAGMA schema_version", "PRAGMA incremental_vacuum"
_CLASSIC_VIEW = {"mlflow.experimentKind": "custom_model_development"}  # else the UI shows its language-model view
_QUIET = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_CONFIGURE_LOGGING": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",  # MLflow's own default waits minutes for a server that is gone
}


class StoreError(InputError):
    """The store cannot be read or written."""


def resolve_uri(uri: str | None) -> str:
    """The store's URI: `uri`, else MLFLOW_TRACKING_URI, else mlflow.db in the current folder.

    A plain path is an SQLite file, or the folder that holds mlflow.db.
    """
    uri = uri or os.environ.get("MLFLOW_TRACKING_URI") or DEFAULT_FILE
    if uri.startswith(_SQLITE) and not uri.startswith(f"{_SQLITE}file:") and "?" not in uri:
        path = Path(unquote(uri.removeprefix(_SQLITE))).expanduser()
    elif re.match(r"[a-zA-Z][\w+.-]+:|databricks$", uri):
        return uri
    else:
        path = Path(uri).expanduser()
        if path.is_dir() or not path.suffix:
            path /= DEFAULT_FILE
    return _sqlite_uri(path)


def sqlite_file(uri: str) -> Path | None:
    """The file behind an SQLite URI, or None for another kind of store."""
    if not uri.startswith(_SQLITE):
        return None
    return Path(unquote(uri.removeprefix(_SQLITE).removeprefix("file:").partition("?")[0])).absolute()


def shown(text: str) -> str:
    """A URI, or a message that quotes one, without its password."""
    return re.sub(r"(://[^/:@\s]*):[^/\s]*@", r"\1:***@", text)


def client(uri: str) -> MlflowClient:
    """A client for reading a store that exists."""
    file = sqlite_file(uri)
    if file is not None and not (file.is_file() and file.stat().st_size):
        raise StoreError(f"There is no store at {file}. Run a job in this folder first, or name the store that has it.")
    check(uri, writing=False)
    try:
        return _connect(uri)
    except Exception as error:
        raise StoreError(f"The store {shown(uri)} cannot be opened: {cause(error)}") from error


def open_experiment(uri: str, name: str, tags: dict[str, str]) -> tuple[MlflowClient, str]:
    """A client for writing, and the experiment's id. The store and the experiment are created if need be."""
    file = sqlite_file(uri)
    if file is None:
        return _with_experiment(_connect(uri), name, tags, None)

    from filelock import FileLock

    artifacts = file.parent / "mlruns"
    if not (file.exists() and file.stat().st_size):
        artifacts.mkdir(parents=True, exist_ok=True)
        with FileLock(artifacts / ".creation.lock", timeout=CREATION_PATIENCE):
            if not (file.exists() and file.stat().st_size):
                _create(file)
    return _with_experiment(_connect(uri), name, tags, str(artifacts))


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
                connection.execute(_WRITE_PROBE if writing and file.stat().st_size else _READ_PROBE)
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


def _create(file: Path) -> None:
    """Build the tables elsewhere and copy them in one transaction, so that a kill cannot leave half a store."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        draft = Path(folder, DEFAULT_FILE)
        _connect(_sqlite_uri(draft))
        with closing(sqlite3.connect(draft)) as source, closing(sqlite3.connect(file, timeout=PATIENCE)) as target:
            target.execute("BEGIN IMMEDIATE")  # fails on a locked file, for which `backup` would wait for ever
            target.rollback()
            source.backup(target)


def _with_experiment(
    store: MlflowClient, name: str, tags: dict[str, str], artifacts: str | None
) -> tuple[MlflowClient, str]:
    from mlflow.exceptions import MlflowException

    if (experiment := store.get_experiment_by_name(name)) is None:
        try:
            return store, store.create_experiment(name, artifacts, tags | _CLASSIC_VIEW)
        except MlflowException:
            if (experiment := store.get_experiment_by_name(name)) is None:  # else another process was first
                raise
    if experiment.lifecycle_stage != "active":
        raise StoreError(f"The experiment {name!r} has been deleted. Restore it, or set another tracking.experiment.")
    return store, experiment.experiment_id


def _sqlite_uri(path: Path) -> str:
    text = re.sub(r"%(?=[0-9a-fA-F]{2})", "%25", Path(os.path.abspath(path)).as_posix())
    return _SQLITE + text.replace("?", "%3F")


def client_class() -> type[MlflowClient]:
    """Import MLflow, which takes seconds, with its telemetry and its log off."""
    for variable, value in _QUIET.items():
        os.environ.setdefault(variable, value)
    if "MLFLOW_LOGGING_LEVEL" not in os.environ:
        for library in ("mlflow", "alembic", "urllib3"):
            logging.getLogger(library).setLevel(logging.CRITICAL)
    from mlflow import MlflowClient

    return MlflowClient


def _connect(uri: str) -> MlflowClient:
    return client_class()(tracking_uri=uri)
