"""How a solve ended: a result, a refusal or a crash, all as one kind of value."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from feasframe.linalg import Vector
from feasframe.study.sweep.plan import Solve

ACCURACY = 1e-5  # of max(1, |optimum|): the customary test that a solver reached the known optimum

COUNTS = ("nit", "nfev", "njev", "ncev", "nfev_outside")
FIGURES = ("fun", "violation", "optimality", *COUNTS, "seconds")


@dataclass
class Outcome:
    solve: Solve
    reason: str  # a result's, or "refused" or "crashed"
    message: str
    success: bool = False
    figures: dict[str, float] = field(default_factory=dict)  # those of FIGURES that the solve came to
    x: Vector | None = None
    account: str | None = None  # of a crash: the lines that raised, and the point
    run_id: str | None = None
    saved_to: str | None = None  # the file that has the result, if the store could not take it

    @property
    def solved(self) -> bool:
        """A success, and no worse than the known optimum."""
        optimum = self.solve.subject.optimum
        return self.success and (optimum is None or self.figures["fun"] <= optimum + ACCURACY * max(1, abs(optimum)))

    @property
    def status(self) -> str:
        return {"refused": "FAILED", "crashed": "FAILED", "interrupted": "KILLED"}.get(self.reason, "FINISHED")

    def as_json(self) -> dict[str, Any]:
        """The object of `format=json`."""
        solve = self.solve
        return {
            "method": solve.method.name,
            "problem": solve.subject.name,
            "perturb": solve.perturb,
            "name": solve.name,
            "reason": self.reason,
            "success": self.success,
            "solved": self.solved,
            "message": self.message,
            "x": jsonable(self.x),
            **{name: jsonable(self.figures.get(name, 0 if name in COUNTS else None)) for name in FIGURES},
            "optimum": jsonable(solve.subject.optimum),
            "stages": {kind: stage.name for kind, stage in solve.method.stages.items()},
            "run_id": self.run_id,
        }


def jsonable(value: Any) -> Any:
    """Arrays as lists, and null for NaN and infinity, which JSON lacks."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if np.isfinite(value).all() else jsonable(value.tolist())
    if isinstance(value, list | tuple):
        return [jsonable(entry) for entry in value]
    if isinstance(value, dict):
        return {key: jsonable(entry) for key, entry in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value
