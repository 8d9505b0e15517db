"""Each solver called as its own users call it, with second derivatives if the problem has them.

The peers get the problem's functions directly, so none of feasframe's bookkeeping is on their clock.
"""

from collections.abc import Callable
from typing import Any

import ipyopt
import numpy as np
import scipy.optimize
import unopy
from scipy import sparse
from scipy.optimize import LinearConstraint

import feasframe
from feasframe import Problem
from feasframe.linalg import Vector

MAX_ITERATIONS = 3000


class Rows:
    """A family's constraints as one function. A family's Jacobian keeps its pattern from point to point."""

    def __init__(self, problem: Problem) -> None:
        given = problem.constraints
        self.blocks = list(given) if isinstance(given, list | tuple) else [given]
        self.all_linear = all(isinstance(block, LinearConstraint) for block in self.blocks)
        matrices = self._matrices(problem.x0)
        patterns = [m if sparse.issparse(m) else sparse.csr_array(np.ones(m.shape)) for m in matrices]
        pattern = sparse.vstack(patterns or [sparse.csr_array((0, problem.x0.size))])
        self.row, self.column = (index.astype(np.int64) for index in pattern.tocoo().coords)
        sized = [(block, m.shape[0]) for block, m in zip(self.blocks, matrices, strict=True)]
        self.lower = np.concatenate([[], *(np.full(size, block.lb, dtype=float) for block, size in sized)])
        self.upper = np.concatenate([[], *(np.full(size, block.ub, dtype=float) for block, size in sized)])
        self.starts = np.cumsum([0, *(size for _, size in sized)])

    def _matrices(self, x: Vector) -> list[Any]:
        return [block.A if isinstance(block, LinearConstraint) else block.jac(x) for block in self.blocks]

    def values(self, x: Vector, out: Vector) -> None:
        np.concatenate([[], *(b.A @ x if isinstance(b, LinearConstraint) else b.fun(x) for b in self.blocks)], out=out)

    def entries(self, x: Vector, out: Vector) -> None:
        np.concatenate([[], *(m.data if sparse.issparse(m) else m.ravel() for m in self._matrices(x))], out=out)


class Curvature:
    """The lower triangle of the Lagrangian's Hessian. A family's Hessians are sparse, and keep their patterns too."""

    def __init__(self, problem: Problem, rows: Rows) -> None:
        spans = zip(rows.blocks, map(slice, rows.starts, rows.starts[1:]), strict=False)
        self._curved = [(block, span) for block, span in spans if not isinstance(block, LinearConstraint)]
        self._objective, n = problem.hess, problem.x0.size
        parts = [matrix.tocoo().coords for matrix in self._matrices(problem.x0, np.ones(rows.lower.size))]
        row, column = (np.concatenate(indices).astype(np.int64) for indices in zip(*parts, strict=True))
        self._lower = np.flatnonzero(row >= column)
        places, self._slots = np.unique((row * n + column)[self._lower], return_inverse=True)
        self.row, self.column = np.divmod(places, n)

    def _matrices(self, x: Vector, multipliers: Vector) -> list[Any]:
        return [self._objective(x), *(block.hess(x, multipliers[span]) for block, span in self._curved)]

    def entries(self, x: Vector, factor: float, multipliers: Vector, out: Vector) -> None:
        objective, *others = self._matrices(x, multipliers)
        data = np.concatenate([factor * objective.data, *(matrix.data for matrix in others)])
        out[:] = np.bincount(self._slots, data[self._lower], self.row.size)


def violation(problem: Problem, x: Vector) -> float:
    """The largest violation of a bound or row, relative to the limit where that exceeds 1."""
    rows = Rows(problem)
    values = np.empty(rows.lower.size)
    rows.values(x, values)
    values = np.concatenate([x, values])
    nearest = np.clip(values, np.concatenate([problem.lower, rows.lower]), np.concatenate([problem.upper, rows.upper]))
    return float(np.max(np.abs(values - nearest) / np.maximum(1, np.abs(nearest))))


def _as_scipy(problem: Problem) -> dict[str, Any]:
    return {name: getattr(problem, name) for name in ("fun", "x0", "jac", "bounds", "constraints")}


def _gradient(problem: Problem) -> Callable[[Vector, Vector], None]:
    return lambda x, out: np.copyto(out, problem.jac(x))


def recipe(problem: Problem, method: str) -> Vector:
    result = feasframe.minimize(**_as_scipy(problem), hess=problem.hess, method=method)
    if not result.success:
        raise NoSuccess(result.reason)
    return result.x


class NoSuccess(Exception):
    """A recipe's time counts only if the recipe also knows that it has arrived."""


def slsqp(problem: Problem, tolerance: float) -> Vector:
    options = {"ftol": tolerance, "maxiter": MAX_ITERATIONS}
    return scipy.optimize.minimize(**_as_scipy(problem), method="SLSQP", options=options).x


def ipopt(problem: Problem, tolerance: float) -> Vector:
    rows = Rows(problem)
    constant = "yes" if rows.all_linear else "no"
    options = {"tol": tolerance, "max_iter": MAX_ITERATIONS, "print_level": 0, "sb": "yes", "bound_relax_factor": 0.0}
    options |= {"jac_c_constant": constant, "jac_d_constant": constant, "constr_viol_tol": 1e-7}
    places, callbacks = (np.empty(0, dtype=np.int64),) * 2, []
    if problem.hess:
        curvature = Curvature(problem, rows)
        places = curvature.row, curvature.column
        callbacks.append(lambda x, multipliers, factor, out: curvature.entries(x, factor, multipliers, out))
    model = ipyopt.Problem(
        *(problem.x0.size, np.array(problem.lower), np.array(problem.upper)),
        *(rows.lower.size, rows.lower, rows.upper, (rows.row, rows.column), places),
        *(lambda x: float(problem.fun(x)), _gradient(problem), rows.values, rows.entries, *callbacks),
        ipopt_options=options,
    )
    return model.solve(np.array(problem.x0))[0]


def uno(problem: Problem, tolerance: float) -> Vector:
    rows, n = Rows(problem), problem.x0.size
    model = unopy.Model(unopy.PROBLEM_NONLINEAR, n, problem.lower, problem.upper, unopy.ZERO_BASED_INDEXING)
    model.set_objective(unopy.MINIMIZE, problem.fun, _gradient(problem))
    if m := rows.lower.size:
        model.set_constraints(
            m, rows.values, rows.lower, rows.upper, rows.row.size, rows.row, rows.column, rows.entries
        )
    if problem.hess:
        second = Curvature(problem, rows)
        model.set_lagrangian_hessian(second.row.size, unopy.LOWER_TRIANGLE, second.row, second.column, second.entries)
        model.set_lagrangian_sign_convention(unopy.MULTIPLIER_POSITIVE)
    model.set_initial_primal_iterate(problem.x0)
    solver = unopy.UnoSolver()
    solver.set_preset("filtersqp")
    solver.set_option("logger", "SILENT")
    solver.set_option("hessian_model", "exact" if problem.hess else "LBFGS")
    solver.set_option("max_iterations", MAX_ITERATIONS)
    solver.set_option("dual_tolerance", tolerance)
    return np.array(solver.optimize(model).primal_solution)[:n]
