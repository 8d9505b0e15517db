"""Control of a semilinear elliptic equation: Maurer and Mittelmann, Computational Optimization and Applications 18."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, NonlinearConstraint

from feasframe import Problem
from feasframe.linalg import Vector
from feasframe_plugins.problems.sized.assembly import Assembly

CONTROL_COST = 1e-3


def elliptic(points: int) -> Problem:
    """Bring y near 1 + 2 (s (s - 1) + t (t - 1)) on the unit square, with y <= 0.185 and y = 0 on its edges.

    -Laplace y - y + y^3 = u, by five-point differences, and 1.5 <= u <= 4.5. x holds y and then u on a grid with so
    many inner points a side. The cost is half the integral of the squared miss and of u^2 / 1000.
    """
    count, cell = points * points, 1 / (points + 1) ** 2
    y, along = np.arange(count), np.arange(1, points + 1) / (points + 1)
    grid, sag = y.reshape(points, points), along * (along - 1)
    target = np.append(1 + 2 * (sag + sag[:, None]), np.zeros(count))
    weights = cell * np.repeat([1, CONTROL_COST], count)
    first, second = np.append(grid[:-1], grid[:, :-1]), np.append(grid[1:], grid[:, 1:])  # pairs of neighbours
    jacobian = Assembly((count, 2 * count), [(y, y), (first, second), (second, first), (y, count + y)])
    diagonal = Assembly((2 * count, 2 * count), [(y, y)])
    linear, curvature = jacobian([4 - cell, -1, -1, -cell]), sparse.diags_array(weights, format="csr")

    def defects(x: Vector) -> Vector:
        state = x[:count]
        return np.asarray(linear @ x + cell * state * state * state)

    return Problem(
        lambda x: weights @ (x - target) ** 2 / 2,
        np.repeat([0.0, 3.0], count),
        jac=lambda x: weights * (x - target),
        hess=lambda x: curvature.copy(),
        bounds=Bounds(np.repeat([-np.inf, 1.5], count), np.repeat([0.185, 4.5], count)),
        constraints=NonlinearConstraint(
            defects,
            0,
            0,
            jac=lambda x: jacobian([4 + cell * (3 * x[:count] ** 2 - 1), -1, -1, -cell]),
            hess=lambda x, v: diagonal([6 * cell * v * x[:count]]),
        ),
    )
