"""How a solve ended: a result, a refusal or a crash, all as one kind of value."""

from dataclasses import dataclass, field, replace
from typing import Any

from feasframe.linalg import Vector
from feasframe.study.sweep.solve import Solve
from feasframe.study.tracking.artifacts import jsonable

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
    events: dict[str, int] = field(default_factory=dict)
    recipe: str | None = None  # the one that ended the run
    account: str | None = None  # of a crash or a hang: the user's lines, and the point
    run_id: str | None = None
    saved_to: str | None = None  # the file that has the result, if the store could not take it
    unsaved: str | None = None  # why no file could take it either
    # The rest is for the store alone.
    multipliers: tuple[list[Vector], Vector] | None = None  # of the constraints, and of the bounds
    inputs: dict[str, str] = field(default_factory=dict)  # digests of the files that were first read during the solve
    files: dict[str, bytes] = field(default_factory=dict)  # their contents
    platform: dict[str, str] = field(default_factory=dict)  # tags for the versions and the BLAS that solved it

    @property
    def solved(self) -> bool:
        """A success, and no worse than the known optimum."""
        problem = self.solve.problem
        if not self.success or problem.optimum is None:
            return self.success
        excess = (self.figures["fun"] - problem.optimum) * (-1 if problem.maximize else 1)
        return bool(excess <= ACCURACY * max(1, abs(problem.optimum)))

    @property
    def status(self) -> str:
        return {"refused": "FAILED", "crashed": "FAILED", "interrupted": "KILLED"}.get(self.reason, "FINISHED")

    def brief(self) -> "Outcome":
        """Without its vectors and files: those of a whole sweep may not fit in memory together."""
        return replace(self, x=None, multipliers=None, files={}, platform={})

    def contents(self) -> dict[str, Any]:
        """All but the solve, which the process that it is sent to has already."""
        return {name: value for name, value in vars(self).items() if name != "solve"}

    def as_json(self) -> dict[str, Any]:
        """The object of `format=json`."""
        solve = self.solve
        figures = self.figures or dict.fromkeys(COUNTS, 0)
        return {
            "method": solve.method.name,
            "problem": solve.problem.name,
            "perturb": solve.perturb,
            "name": solve.name,
            "reason": self.reason,
            "success": self.success,
            "solved": self.solved,
            "message": self.message,
            "x": jsonable(self.x),
            **{name: jsonable(figures.get(name)) for name in FIGURES},
            "optimum": jsonable(solve.problem.optimum),
            "events": self.events,
            "recipe": self.recipe,
            "stages": solve.method.options,
            "run_id": self.run_id,
        }
