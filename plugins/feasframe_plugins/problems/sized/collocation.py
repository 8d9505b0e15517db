"""Optimal control with a free final time, by the trapezoidal rule."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, NonlinearConstraint

from feasframe import Problem
from feasframe.linalg import Vector
from feasframe_plugins.problems.sized.assembly import Assembly


class Dynamics(NamedTuple):
    """y' = f(y, u) at all nodes at once. Each function takes the states and then the controls, one array each."""

    rates: Callable[..., list[Vector]]  # f_i for each state i
    slopes: Callable[..., Mapping[tuple[int, int], Any]]  # df_i / dz_j by (i, j), for z = (y, u)
    curvatures: Callable[..., Mapping[tuple[int, int, int], Any]]  # d2f_i / dz_j dz_k by (i, j, k), with j <= k


class Trapezoid:
    """The defects y[k + 1] - y[k] - h (f[k] + f[k + 1]) / 2, for h = final time / steps.

    x holds each state and each control at all nodes, one after another, and last the final time.
    """

    def __init__(self, dynamics: Dynamics, sample: Vector) -> None:
        self._dynamics, self._shape = dynamics, sample.shape
        states, steps, time = len(dynamics.rates(*sample)), sample.shape[1] - 1, sample.size
        self._states, self._half = states, 0.5 / steps
        z, row = np.arange(sample.size).reshape(sample.shape), np.arange(states * steps).reshape(states, steps)
        slopes, curvatures = dynamics.slopes(*sample), dynamics.curvatures(*sample)
        self._jacobian = Assembly(
            (row.size, time + 1),
            [
                (row.ravel(), z[:states, 1:].ravel()),
                (row.ravel(), z[:states, :-1].ravel()),
                (row.ravel(), time),
                *((row[i], columns) for i, j in slopes for columns in (z[j, :-1], z[j, 1:])),
            ],
        )
        terms = [*((z[j], time) for _, j in slopes), *((z[j], z[k]) for _, j, k in curvatures)]
        self._hessian = Assembly((time + 1, time + 1), terms, mirrored=True)

    def values(self, x: Vector) -> Vector:
        z = x[:-1].reshape(self._shape)
        return np.ravel(np.diff(z[: self._states]) - x[-1] * self._mean_rates(z))

    def jacobian(self, x: Vector) -> sparse.csr_array:
        z = x[:-1].reshape(self._shape)
        values = [1.0, -1.0, -self._mean_rates(z).ravel()]
        for slope in self._dynamics.slopes(*z).values():
            entry = -self._half * x[-1] * slope
            values += [entry[:-1], entry[1:]] if np.ndim(entry) else [entry, entry]
        return self._jacobian(values)

    def hessian(self, x: Vector, weights: Vector) -> sparse.csr_array:
        z, on_steps = x[:-1].reshape(self._shape), -self._half * weights.reshape(self._states, -1)
        on_nodes = np.zeros((self._states, self._shape[1]))
        on_nodes[:, :-1] = on_steps
        on_nodes[:, 1:] += on_steps
        mixed = [on_nodes[i] * slope for (i, _), slope in self._dynamics.slopes(*z).items()]
        curved = [x[-1] * on_nodes[i] * value for (i, _, _), value in self._dynamics.curvatures(*z).items()]
        return self._hessian(mixed + curved)

    def _mean_rates(self, z: Vector) -> Vector:
        """h (f[k] + f[k + 1]) / 2 for a final time of 1."""
        rates = np.array(self._dynamics.rates(*z))
        return np.asarray(self._half * (rates[:, :-1] + rates[:, 1:]))


def transcribe(dynamics: Dynamics, start: Vector, lower: Vector, upper: Vector, costs: Vector) -> Problem:
    """min costs'x under the dynamics, from a final time of 1. The other arrays have a row a state or control."""
    defects, size = Trapezoid(dynamics, start), start.size + 1
    return Problem(
        lambda x: costs @ x,
        np.append(start, 1.0),
        jac=lambda x: costs.copy(),
        hess=lambda x: sparse.csr_array((size, size)),
        bounds=Bounds(np.append(lower, 0.0), np.append(upper, np.inf)),
        constraints=NonlinearConstraint(defects.values, 0, 0, jac=defects.jacobian, hess=defects.hessian),
    )
