"""The form of the files that are stored with a run."""

from __future__ import annotations

import io
import json
import math
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from feasframe.linalg import Vector

if TYPE_CHECKING:
    from mlflow import MlflowClient

LARGE = 10_000  # numbers in a solution, past which its vectors go to a binary file


def solution(
    summary: Mapping[str, Any], x: Vector, multipliers: tuple[list[Vector], Vector] | None
) -> dict[str, bytes]:
    """`multipliers` are those of each constraint and of the bounds, unless the solve's process died."""
    parts = multipliers[0] if multipliers else []
    vectors: dict[str, Any] = {"x": x} | ({"bound_multipliers": multipliers[1]} if multipliers else {})
    if x.size + sum(part.size for part in parts) <= LARGE:
        return {"solution.json": _json({**summary, **vectors} | ({"multipliers": parts} if multipliers else {}))}
    archive = io.BytesIO()
    vectors |= {f"multipliers_{number}": part for number, part in enumerate(parts)}
    np.savez(archive, **vectors)
    return {"solution.json": _json(summary), "solution.npz": archive.getvalue()}


def stored_x(run_id: str, client: MlflowClient) -> Vector | None:
    """The point that a run returned, unless its files have gone."""
    from mlflow.exceptions import MlflowException

    with tempfile.TemporaryDirectory() as folder:
        try:
            summary = json.loads(Path(client.download_artifacts(run_id, "solution.json", folder)).read_bytes())
            if "x" in summary:
                return np.array(summary["x"], dtype=float)
            with np.load(client.download_artifacts(run_id, "solution.npz", folder)) as vectors:
                return np.array(vectors["x"])
        except (OSError, ValueError, MlflowException):
            return None


def write(files: Mapping[str, bytes], folder: Path) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def jsonable(value: Any) -> Any:
    """Arrays as lists, and null for NaN and infinity, which JSON lacks."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if np.isfinite(value).all() else jsonable(value.tolist())
    if isinstance(value, list | tuple):
        return [jsonable(entry) for entry in value]
    if isinstance(value, dict):
        return {key: jsonable(entry) for key, entry in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _json(entries: Mapping[str, Any]) -> bytes:
    lines = [f"  {json.dumps(key)}: {json.dumps(jsonable(value))}" for key, value in entries.items()]
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()
