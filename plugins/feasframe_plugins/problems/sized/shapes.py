"""Three problems of shape from COPS: Dolan, Moré and Munson, report ANL/MCS-TM-273 (2004)."""

from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from feasframe import Problem
from feasframe.linalg import Vector
from feasframe_plugins.problems.sized.assembly import Assembly


def chain(steps: int) -> Problem:
    """The chain of length 4 with the least potential energy, hung from the heights 1 and 3 a unit apart.

    x holds the heights y and then the slopes u. By the trapezoidal rule, y' = u, the integral of sqrt(1 + u^2) is the
    length, and that of y sqrt(1 + u^2) is the energy.
    """
    nodes, h = steps + 1, 1 / steps
    t, y, u, row = np.linspace(0, 1, nodes), np.arange(nodes), nodes + np.arange(nodes), np.arange(steps)
    weights, square = np.concatenate([[h / 2], np.full(steps - 1, h), [h / 2]]), (2 * nodes, 2 * nodes)
    defects = Assembly((steps, 2 * nodes), [(row, y[1:]), (row, y[:-1]), (row, u[1:]), (row, u[:-1])])
    energy_hessian = Assembly(square, [(y, u), (u, u)], mirrored=True)
    length_jacobian, length_hessian = Assembly((1, 2 * nodes), [(0, u)]), Assembly(square, [(u, u)])

    def stretch(x: Vector) -> Vector:
        return np.sqrt(1 + x[nodes:] ** 2)

    def gradient(x: Vector) -> Vector:
        s = stretch(x)
        return np.concatenate([weights * s, weights * x[:nodes] * x[nodes:] / s])

    def hessian(x: Vector) -> sparse.csr_array:
        s = stretch(x)
        return energy_hessian([weights * x[nodes:] / s, weights * x[:nodes] / (s * s * s)])

    length = NonlinearConstraint(
        lambda x: np.array([weights @ stretch(x)]),
        4,
        4,
        jac=lambda x: length_jacobian([weights * x[nodes:] / stretch(x)]),
        hess=lambda x, v: length_hessian([v[0] * weights / stretch(x) ** 3]),
    )
    lower, upper = np.full(2 * nodes, -np.inf), np.full(2 * nodes, np.inf)
    lower[[0, steps]] = upper[[0, steps]] = 1, 3
    return Problem(
        lambda x: weights @ (x[:nodes] * stretch(x)),
        np.concatenate([1 + 8 * t * (t / 2 - 0.25), 8 * (t - 0.25)]),
        jac=gradient,
        hess=hessian,
        bounds=Bounds(lower, upper),
        constraints=[length, LinearConstraint(defects([1, -1, -h / 2, -h / 2]), 0, 0)],
    )


def cam(points: int) -> Problem:
    """The convex cam that opens a valve furthest, as its radius r goes from 1 to 2 in a fifth of a turn.

    Maximise pi times the mean of r at the inner points, with |r'| <= 1.5. Three neighbours a, b, c lie on a convex
    curve if 2 a c cos(angle) <= b (a + c). x also holds two fixed radii before those points, and one after them.
    """
    size, angle = points + 3, 2 * np.pi / (5 * (points + 1))
    row, twice = np.arange(points + 2), 2 * np.cos(angle)
    a, b, c = row, row + 1, np.append(row[:-1] + 2, points + 1)  # the cam is symmetric about its largest radius
    jacobian = Assembly((row.size, size), [(row, a), (row, b), (row, c)])
    hessian = Assembly((size, size), [(a, b), (b, c), (a, c)], mirrored=True)
    convex = NonlinearConstraint(
        lambda x: twice * x[a] * x[c] - x[b] * (x[a] + x[c]),
        -np.inf,
        0,
        jac=lambda x: jacobian([twice * x[c] - x[b], -x[a] - x[c], twice * x[a] - x[b]]),
        hess=lambda x, v: hessian([-v, -v, twice * v]),
    )
    rises = Assembly((points + 1, size), [(row[:-1], b[:-1]), (row[:-1], c[:-1])])([-1, 1])
    costs = np.repeat([0, -np.pi / points, 0], [2, points, 1])
    return Problem(
        lambda x: costs @ x,
        np.repeat([1, 1.5, 2], [2, points, 1]),
        jac=lambda x: costs.copy(),
        hess=lambda x: sparse.csr_array((size, size)),
        bounds=Bounds(np.repeat([1, 2], [points + 2, 1]), np.repeat([1, 2], [2, points + 1])),
        constraints=[convex, LinearConstraint(rises, -1.5 * angle, 1.5 * angle)],
    )


def surface(points: int) -> Problem:
    """The surface of least area over the unit square that clears a block of height 1 on its middle quarter.

    Its height is 1 - (2 s - 1)^2 along two opposite edges and 0 along the others. x holds the heights on a grid with
    so many inner points a side, edges included, and the surface is linear on two triangles in each cell.
    """
    side, h = points + 2, 1 / (points + 1)
    grid, area = np.arange(side * side).reshape(side, side), h * h / 2
    # Each triangle has its right angle at `corner`, and its legs end at `east` and `north` or at their opposites.
    corner = np.append(grid[:-1, :-1], grid[1:, 1:])
    east, north = np.append(grid[1:, :-1], grid[:-1, 1:]), np.append(grid[:-1, 1:], grid[1:, :-1])
    vertices = np.concatenate([corner, east, north])
    second = Assembly((grid.size, grid.size), combinations_with_replacement([corner, east, north], 2), mirrored=True)

    def tilt(x: Vector) -> tuple[Vector, Vector, Vector]:
        """The slopes p and q along the legs, and sqrt(1 + p^2 + q^2)."""
        base = x[corner]
        p, q = (x[east] - base) / h, (x[north] - base) / h
        return p, q, np.sqrt(1 + p * p + q * q)

    def gradient(x: Vector) -> Vector:
        p, q, s = tilt(x)
        p, q = p / s, q / s
        return np.asarray(area / h * np.bincount(vertices, np.concatenate([-p - q, p, q]), grid.size))

    def hessian(x: Vector) -> sparse.csr_array:
        p, q, s = tilt(x)
        factor = area / (h * h) / (s * s * s)
        pp, pq, qq = factor * (1 + q * q), -factor * p * q, factor * (1 + p * p)
        return second([pp + 2 * pq + qq, -pp - pq, -pq - qq, pp, pq, qq])

    arch = np.outer(1 - np.linspace(-1, 1, side) ** 2, np.ones(side))
    lower, upper, inner = arch.copy(), arch.copy(), np.s_[1:-1, 1:-1]
    block = slice(max((points + 1) // 4, 1), min(-(-3 * (points + 1) // 4), points) + 1)
    lower[inner], upper[inner] = 0, np.inf
    lower[block, block] = 1
    return Problem(
        lambda x: area * tilt(x)[2].sum(),
        arch.ravel(),
        jac=gradient,
        hess=hessian,
        bounds=Bounds(lower.ravel(), upper.ravel()),
    )
