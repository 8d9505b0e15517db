"""The small problems on which stages are checked: one objective under each kind of constraint."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from feasframe.linalg import Vector
from feasframe.problem.problem import Problem

TARGET, WEIGHTS = np.array([2.0, 1.5, -1.0]), np.array([1.0, 2.0, 3.0])


class Case:
    """A smooth convex objective whose free minimum lies outside the constraints, and a count of its calls."""

    def __init__(self, name: str, start: list[float], **constraints: Any) -> None:
        self._calls = 0
        self.problem = Problem(
            self._objective, np.array(start), jac=self._gradient, hess=self._hessian, name=name, **constraints
        )

    def objective_calls(self) -> int:
        return self._calls

    def _objective(self, x: Vector) -> float:
        self._calls += 1
        return float(WEIGHTS @ ((x - TARGET) ** 2 / 2 + (x - TARGET) ** 4 / 12))

    def _gradient(self, x: Vector) -> Vector:
        self._calls += 1
        return np.asarray(WEIGHTS * (x - TARGET + (x - TARGET) ** 3 / 3))

    def _hessian(self, x: Vector) -> Vector:
        return np.diag(WEIGHTS * (1 + (x - TARGET) ** 2))


def cases() -> Iterator[Case]:
    plane, face = LinearConstraint([1, 1, 1], 1, 1), LinearConstraint([1, 2, 0], ub=1)
    ball, sphere, box = _squared_length(-np.inf, 2), _squared_length(2, 2), Bounds(0, 1)
    yield Case("no constraints", [0, 0, 0])
    yield Case("a linear equality", [3, -1, 2], constraints=plane)
    yield Case("bounds, from a corner", [0, 0, 1], bounds=box)
    yield Case("bounds and a linear inequality", [0.2, 0.1, 0.5], bounds=box, constraints=face)
    yield Case("a nonlinear inequality", [0.1, -0.5, 0.5], constraints=ball)
    yield Case("a start outside the inequalities", [-2, 3, 1], constraints=[ball, face])
    yield Case("repeated constraints", [0.5, 0, 0.5], constraints=[ball, face, plane] * 2)
    yield Case("a nonlinear equality", [1, -0.5, 0.2], constraints=[sphere, face])


def _squared_length(lower: float, upper: float) -> NonlinearConstraint:
    return NonlinearConstraint(
        lambda x: x @ x, lower, upper, jac=lambda x: 2 * x, hess=lambda x, weights: 2 * weights[0] * np.eye(x.size)
    )
