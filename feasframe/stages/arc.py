"""What a line search walks along, and what it hands back."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from feasframe.linalg import EPS, Vector, norm
from feasframe.linalg.lazy import lazy
from feasframe.problem.point import Point
from feasframe.stages.proposal import Proposal

Path = Callable[[float], Point]


@dataclass(frozen=True, eq=False)
class Arc:
    """`arc(t)` is the trial point at t. `slope` is the merit's expected change for each unit of t, below zero."""

    proposal: Proposal
    path: Path
    slope: float

    def __call__(self, t: float) -> Point:
        return self.path(t)

    @property
    def origin(self) -> Point:
        return self.proposal.model.point

    def reaches(self, t: float) -> bool:
        """Whether t is worth a trial: it moves x by more than rounding, and the proposal may be shortened to it."""
        if t == 1:
            return True
        if t < self.proposal.shortest or not self.proposal.shortenable:
            return False
        return bool(np.count_nonzero(t * np.abs(self.proposal.step) > EPS * np.abs(self.origin.x)))

    def lengths(self, factor: float, first: float = 1.0) -> Iterator[float]:
        """first, first * factor, first * factor^2, ... as long as each is worth a trial."""
        t = first
        while self.reaches(t):
            yield t
            t *= factor

    def step(self, t: float, trial: Point) -> Step:
        return Step(self.proposal, t, trial)


@dataclass(frozen=True, eq=False)
class Step:
    """An accepted trial point."""

    proposal: Proposal
    length: float
    point: Point

    @property
    def origin(self) -> Point:
        return self.proposal.model.point

    @lazy
    def change(self) -> Vector:
        """s, the change in x."""
        return self.point.x - self.origin.x

    @lazy
    def distance(self) -> float:
        return norm(self.change)

    @lazy
    def multipliers(self) -> Vector | None:
        """Those at the new point: as a rule the proposal's, with the inequalities' negative ones put to zero."""
        return self.proposal.multipliers_after(self.length, self.point)

    @lazy
    def gradient_change(self) -> Vector | None:
        """y, the change in the gradient of the Lagrangian; None if the proposal had no multipliers."""
        return None if self.multipliers is None else self.gradient_change_for(self.multipliers)

    def gradient_change_for(self, multipliers: Vector) -> Vector:
        new, old = self.point, self.origin
        if not new.constraints.nonlinear_count:
            return new.gradient - old.gradient
        return new.lagrangian_gradient(multipliers) - old.lagrangian_gradient(multipliers)
