"""Opens the MLflow store. It passes on the names from `location` that its callers need."""

from __future__ import annotations

import logging
import os
import shlex
import sqlite3
import tempfile
import warnings
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from feasframe.study.tracking import relocation, schema
from feasframe.study.tracking.credentials import shown as shown
from feasframe.study.tracking.location import COMMIT_PATIENCE, DEFAULT_FILE, sqlite_uri
from feasframe.study.tracking.location import PATIENCE as PATIENCE
from feasframe.study.tracking.location import StoreError as StoreError
from feasframe.study.tracking.location import cause as cause
from feasframe.study.tracking.location import check as check
from feasframe.study.tracking.location import resolve_uri as resolve_uri
from feasframe.study.tracking.location import sqlite_file as sqlite_file
from feasframe.study.tracking.schema import Content

if TYPE_CHECKING:
    from mlflow import MlflowClient

DEFAULT_EXPERIMENT = "feasframe"
CREATION_PATIENCE = 300.0  # seconds to wait for another process that is creating the store, on a crowded machine

_CLASSIC_VIEW = {"mlflow.experimentKind": "custom_model_development"}  # else the UI shows its language-model view
_QUIET = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_CONFIGURE_LOGGING": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",  # MLflow's own default waits minutes for a server that is gone
}
_REFUSALS = {
    Content.EMPTY: "There is no store in {uri}: the database is empty. Run a job with this tracking.uri first.",
    Content.FOREIGN: "The database {uri} is not an MLflow store, and is left as it is. "
    "Set tracking.uri to a store, a new file or an empty database.",
    Content.OLDER: "The store {uri} is from an older MLflow, and is left as it is. Set another tracking.uri, "
    "or back it up and run: mlflow db upgrade {quoted} (the older MLflow cannot open it after that).",
    Content.NEWER: "The store {uri} is from a newer MLflow, and is left as it is. "
    "Upgrade MLflow, or set another tracking.uri.",
}


def client(uri: str) -> MlflowClient:
    """A client for reading a store that exists. Opening it changes nothing."""
    with ExitStack() as cleanup:
        address = cleanup.enter_context(readable(uri))
        with _opening(uri):
            opened = _connect(address)
        weakref.finalize(opened, cleanup.pop_all().close)
    return opened


@contextmanager
def readable(uri: str) -> Iterator[str]:
    """The URI at which to read a store: its own, or a temporary copy's if it is a file that is older or has moved."""
    file = sqlite_file(uri)
    if file is not None and not (file.is_file() and file.stat().st_size):
        raise StoreError(f"There is no store at {file}. Run a job in this folder first, or name the store that has it.")
    check(uri, writing=False)
    address = uri
    with ExitStack() as cleanup:
        with _opening(uri):
            content = _content(uri, thorough=True)
            if file is None or content not in (Content.WHOLE, Content.OLDER):
                _require_whole(uri, content)
            else:
                with closing(sqlite3.connect(file, timeout=COMMIT_PATIENCE)) as source:
                    if (moves := relocation.needed(source, file)) or content is Content.OLDER:
                        folder = cleanup.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
                        address = _copied(source, Path(folder, DEFAULT_FILE), moves)
                if content is Content.OLDER:
                    schema.upgrade(address)
        yield address


def open_experiment(uri: str, name: str, tags: dict[str, str]) -> tuple[MlflowClient, str]:
    """A client for writing, and the experiment's id. The store and the experiment are created if need be."""
    client_class()
    if (file := sqlite_file(uri)) is not None:
        return _with_experiment(_open_file(uri, file), name, tags, str(file.parent / relocation.FOLDER))
    if not schema.is_database(uri):
        return _with_experiment(_connect(uri), name, tags, None)
    with _opening(uri), schema.connected(uri, PATIENCE) as database:
        schema.take_turn(database)
        content = schema.content(database)
        database.commit()  # an open transaction would hold up the creation of an index
        opened = _connect(uri) if content is Content.EMPTY else _open_whole(uri, content)
    return _with_experiment(opened, name, tags, None)


def _open_file(uri: str, file: Path) -> MlflowClient:
    from filelock import FileLock

    def content() -> Content:
        return _content(uri) if file.exists() and file.stat().st_size else Content.EMPTY

    if (found := content()) is Content.EMPTY:
        (file.parent / relocation.FOLDER).mkdir(parents=True, exist_ok=True)
        with FileLock(file.parent / relocation.FOLDER / ".creation.lock", timeout=CREATION_PATIENCE):
            if content() is Content.EMPTY:
                _create(file)
        found = content()
    opened = _open_whole(uri, found)
    with closing(sqlite3.connect(file, timeout=COMMIT_PATIENCE)) as database:
        if moves := relocation.needed(database, file):
            relocation.apply(database, moves)
    return opened


def _open_whole(uri: str, content: Content) -> MlflowClient:
    from mlflow.exceptions import MlflowException

    _require_whole(uri, content)
    try:
        return _connect(uri)
    except MlflowException:
        _require_whole(uri, _content(uri, thorough=True))
        raise


def _content(uri: str, *, thorough: bool = False) -> Content:
    if not schema.is_database(uri):
        return Content.WHOLE  # a server looks after its own
    client_class()
    with schema.connected(uri, PATIENCE) as database:
        return schema.content(database, thorough=thorough)


def _require_whole(uri: str, content: Content) -> None:
    if content is not Content.WHOLE:
        raise StoreError(_REFUSALS[content].format(uri=shown(uri), quoted=shlex.quote(shown(uri))))


@contextmanager
def _opening(uri: str) -> Iterator[None]:
    try:
        yield
    except StoreError:
        raise
    except ModuleNotFoundError as error:
        raise StoreError(f"The store {shown(uri)} needs the driver {error.name}. Install it with pip.") from error
    except Exception as error:
        raise StoreError(f"The store {shown(uri)} cannot be opened: {cause(error)}.") from error


def _copied(source: sqlite3.Connection, file: Path, moves: relocation.Moves | None) -> str:
    with closing(sqlite3.connect(file)) as copy:
        source.backup(copy)
        if moves:
            relocation.apply(copy, moves)
    return sqlite_uri(file)


def _create(file: Path) -> None:
    """Build the tables elsewhere and copy them in one transaction, so that a kill cannot leave half a store."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        draft = Path(folder, DEFAULT_FILE)
        _connect(sqlite_uri(draft))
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


def client_class() -> type[MlflowClient]:
    """Import MLflow, which takes seconds, with its telemetry and its log off."""
    for variable, value in _QUIET.items():
        os.environ.setdefault(variable, value)
    if "MLFLOW_LOGGING_LEVEL" not in os.environ:
        for library in ("mlflow", "alembic", "urllib3"):
            logging.getLogger(library).setLevel(logging.CRITICAL)
    warnings.filterwarnings("ignore", "IProgress not found")  # MLflow imports tqdm, which says so in a notebook
    from mlflow import MlflowClient

    return MlflowClient


def _connect(uri: str) -> MlflowClient:
    return client_class()(tracking_uri=uri)
