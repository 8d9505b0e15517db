"""Points a moved or copied SQLite store at the artifacts beside it. MLflow keeps their absolute paths."""

import os
import sqlite3
from pathlib import Path, PurePath, PurePosixPath, PureWindowsPath
from typing import NamedTuple

from feasframe.study.tracking import saved_view, stored_format

FOLDER = "mlruns"

_OURS = "EXISTS (SELECT 1 FROM tags WHERE tags.run_uuid = runs.run_uuid AND tags.key = :format)"
_RUNS = f"SELECT run_uuid, experiment_id, artifact_uri FROM runs WHERE instr(artifact_uri, :here) != 1 AND {_OURS}"
_EXPERIMENTS = """
    SELECT experiment_id, artifact_location,
        experiment_id IN (SELECT experiment_id FROM experiment_tags WHERE key = :view)
    FROM experiments
"""


class Moves(NamedTuple):
    """Each is a new path and an id."""

    experiments: list[tuple[str, int]]
    runs: list[tuple[str, str]]


def needed(database: sqlite3.Connection, file: Path) -> Moves | None:
    """What is out of place, given that the store is now `file`. Only what feasframe wrote is considered."""
    names = {"format": stored_format.VERSION, "view": saved_view.TAG, "here": f"{file.parent / FOLDER}{os.sep}"}
    moves, followed = Moves([], []), set()
    for run, experiment, old in database.execute(_RUNS, names).fetchall():
        # If the file went alone, an old run keeps the artifacts that stayed behind.
        if (new := _beside(file, old)) and (os.path.isdir(new) or not os.path.isdir(old)):
            moves.runs.append((new, run))
            if os.path.isdir(new):
                followed.add(experiment)
    for experiment, old, is_ours in database.execute(_EXPERIMENTS, names).fetchall():
        if (is_ours or experiment in followed) and (new := _beside(file, old)):
            moves.experiments.append((new, experiment))
    return moves if moves.experiments or moves.runs else None


def apply(database: sqlite3.Connection, moves: Moves) -> None:
    with database:
        database.executemany("UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?", moves.experiments)
        database.executemany("UPDATE runs SET artifact_uri = ? WHERE run_uuid = ?", moves.runs)


def _beside(file: Path, old: str | None) -> str | None:
    """The same place under the `mlruns` beside the file. None if it is there, or was never in such a folder."""
    paths: list[PurePath] = [PurePosixPath(old or ""), PureWindowsPath(old or "")]  # a store can change systems
    parts = next((path.parts for path in paths if path.is_absolute()), ())
    if FOLDER not in parts:
        return None
    depth = len(parts) - 1 - parts[::-1].index(FOLDER)
    # Through a link, one store has two paths.
    for name in (file.name, FOLDER):
        if os.path.realpath(os.path.join(*parts[:depth], name)) == os.path.realpath(file.parent / name):
            return None
    return str(file.parent.joinpath(*parts[depth:]))
