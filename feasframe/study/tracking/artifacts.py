"""The files that are stored with a run, and the file that takes a result when the store cannot."""

import io
import json
import os
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from scipy.optimize import OptimizeResult

from feasframe.stages import Iteration
from feasframe.study.sweep.outcome import Outcome, jsonable
from feasframe.study.tracking import convergence_plot

LARGE = 10_000  # numbers in a solution, past which its vectors go to a binary file
RESCUE_FILE = "feasframe-results.jsonl"

_Dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


def config_text(config: Mapping[str, Any]) -> str:
    text: str = yaml.dump(dict(config), Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=10_000)
    return "# To repeat the run: python -m feasframe --config-name path/to/this/config.yaml\n" + text.replace(
        "${", r"\${"
    )


def of_solve(outcome: Outcome, result: OptimizeResult | None, history: Sequence[Iteration]) -> dict[str, bytes]:
    """The files by their paths in the run's artifacts."""
    solve = outcome.solve
    files = {f"model/{name}": content for name, content in solve.subject.files.items()}
    files["config.yaml"] = config_text(solve.config()).encode()
    if history:
        files["convergence.svg"] = convergence_plot.draw(solve.name, history, solve.subject.optimum).encode()
    if outcome.account:
        files["error.txt"] = f"{outcome.account}\n".encode(errors="backslashreplace")
    if result is not None:
        files |= _solution(outcome, result)
    return files


def rescue(outcome: Outcome, history: Sequence[Iteration]) -> str | None:
    """Append the whole result to a file in the current folder, or failing that a temporary one, and name the file."""
    entry = outcome.as_json() | {"config": outcome.solve.config(), "history": jsonable([*map(asdict, history)])}
    line = f"{json.dumps(entry)}\n".encode()
    try:
        with open(RESCUE_FILE, "ab", buffering=0) as file:  # one write, so the lines of parallel jobs stay whole
            file.write(line)
        return os.path.abspath(RESCUE_FILE)
    except OSError:
        pass
    try:
        with tempfile.NamedTemporaryFile(prefix="feasframe-result-", suffix=".json", delete=False) as spare:
            spare.write(line)
        return spare.name
    except OSError:
        return None


def write(files: Mapping[str, bytes], folder: Path) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def _solution(outcome: Outcome, result: OptimizeResult) -> dict[str, bytes]:
    summary = {"reason": outcome.reason, "success": outcome.success, "message": outcome.message, **outcome.figures}
    multipliers = [np.asarray(part) for part in result.multipliers]
    vectors: dict[str, Any] = {"x": result.x, "bound_multipliers": result.bound_multipliers}
    if result.x.size + sum(part.size for part in multipliers) <= LARGE:
        return {"solution.json": _json(summary | vectors | {"multipliers": multipliers})}
    archive = io.BytesIO()
    vectors |= {f"multipliers_{number}": part for number, part in enumerate(multipliers)}
    np.savez(archive, **vectors)
    return {"solution.json": _json(summary), "solution.npz": archive.getvalue()}


def _json(entries: Mapping[str, Any]) -> bytes:
    lines = [f"  {json.dumps(key)}: {json.dumps(jsonable(value))}" for key, value in entries.items()]
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()
