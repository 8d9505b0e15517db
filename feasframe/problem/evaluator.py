"""Stands between the stages and the user's functions, and keeps the promise about where those are called."""

import time
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from feasframe.errors import InputError
from feasframe.linalg import EPS, Mask, Matrix, Vector, dense, is_sparse, memory_shortfall, row_norms
from feasframe.linalg.arrays import magnitudes, stack
from feasframe.linalg.lazy import lazy
from feasframe.problem import interior
from feasframe.problem.constraints import Constraints
from feasframe.problem.differences import Differences
from feasframe.problem.functions import Functions
from feasframe.problem.point import Point
from feasframe.problem.problem import Problem
from feasframe.problem.rows import Rows

LINEAR_ROUNDING = 32 * EPS  # share of |a| |x| by which a linear inequality may be exceeded
HESSIAN_COPIES = 6


class Halt(Exception):
    """Ends a run from wherever it is, with one of the result's reasons."""

    def __init__(self, reason: str, detail: str = "") -> None:
        super().__init__(reason, detail)
        self.reason, self.detail = reason, detail


class Evaluator:
    """One for each run.

    `guarded` is off only for an outside solver. `lenient` lets the objective be called beyond the inequalities, but
    not the bounds: the loop sets it for a merit that declares the need, until the first feasible iterate.
    """

    def __init__(self, problem: Problem, guarded: bool = True) -> None:
        self.functions = functions = Functions(problem)
        self.guarded, self.lenient = guarded, False
        self.most_evaluations = self.deadline = np.inf
        self.ncev, self.nfev_outside = 0, 0
        lower, upper = functions.reduced(problem.lower), functions.reduced(problem.upper)
        x0 = np.minimum(np.maximum(functions.reduced(problem.x0), lower), upper)
        self.rows = rows = Rows(functions, x0)
        limits = np.abs(rows.column("limit", float))
        equality: Mask = rows.column("equality", bool)  # type: ignore[assignment]
        self.constraints = Constraints(
            lower.copy(), upper.copy(), rows.nonlinear_count, rows.matrix, equality, limits, rows.column("width", float)
        )
        schemes = [problem.jac, *(block.jac for block, _ in rows.nonlinear)]
        self.uses_differences = self.can_sharpen = not all(
            callable(scheme) or scheme in (True, "cs") for scheme in schemes
        )
        self._ceiling = np.where(equality, np.inf, 0.0)
        self._widening: Vector | None = None
        self._recent: list[Point] = []
        self.start = Point(self, x0)
        self.start.__dict__["_raw"] = rows.first_values
        self.ncev += bool(rows.nonlinear)

    @lazy
    def differences(self) -> Differences:
        return Differences(self.functions, self.start)

    @lazy
    def linear_norms(self) -> Vector:
        return row_norms(self.rows.matrix)

    @lazy
    def linear_magnitudes(self) -> Matrix:
        return magnitudes(self.rows.matrix)

    def at(self, x: Vector) -> Point:
        point = Point(self, np.array(x, dtype=float).reshape(self.constraints.lower.shape))
        if self.guarded:
            return point
        # An outside solver asks for each function of a point in a call of its own.
        for known in self._recent:
            if np.array_equal(known.x, point.x):
                return known
        self._recent = [point, *self._recent[:2]]
        return point

    def again(self, point: Point) -> Point:
        """The same point with its values kept and its derivatives forgotten."""
        fresh = Point(self, point.x)
        fresh.__dict__["_raw"] = point._raw
        if "_evaluation" in point.__dict__ and point.objective < np.inf:
            fresh.__dict__["_evaluation"] = point._evaluation
        return fresh

    def raw_rows(self, point: Point) -> list[Vector]:
        if not self.rows.nonlinear:
            return []
        if self.guarded and not point.in_bounds:
            return [np.full(sides.count, np.nan) for _, sides in self.rows.nonlinear]
        self.check_time()
        self.ncev += 1
        return self.rows.raw(point.x)

    def row_values(self, point: Point) -> Vector:
        values = self.rows.values(point.x, point._raw)
        if self._widening is not None:
            values -= self._widening
        if self.guarded:
            np.fmin(values, np.inf, out=values)  # NaN counts as an infinite violation
        values.setflags(write=False)
        return values

    def linear_values(self, point: Point) -> Vector:
        values: Vector = self.rows.matrix @ point.x - self.rows.offset
        return values if self._widening is None else values - self._widening[self.rows.nonlinear_count :]

    def holds_inequalities(self, point: Point) -> bool:
        values, first_linear = point.rows, self.constraints.nonlinear_count
        held = values <= self._ceiling
        if np.count_nonzero(held) == held.size:
            return True
        if np.count_nonzero(held[:first_linear]) < first_linear:
            return False
        allowance = LINEAR_ROUNDING * (self.linear_magnitudes @ np.abs(point.x))
        return bool((held[first_linear:] | (values[first_linear:] <= allowance)).all())

    def excess(self, point: Point) -> Vector:
        """By how much each row misses the user's own limit; negative where it has room."""
        values = point.rows if self._widening is None else point.rows + self._widening
        return (
            np.where(self.constraints.row_equality, np.abs(values), values)
            if self.constraints.has_equalities
            else values
        )

    def violation(self, point: Point) -> float:
        worst = float(np.maximum.reduce(self.excess(point), initial=0.0))
        if not point.in_bounds:
            worst = max(worst, float(point.values[self.constraints.row_count :].max(initial=0.0)))
        return worst if worst == worst else np.inf

    def may_call(self, point: Point) -> bool:
        return not self.guarded or point.inside or (self.lenient and point.in_bounds)

    def check_time(self) -> None:
        if self.deadline < np.inf and time.perf_counter() > self.deadline:
            raise Halt("time_limit")

    def before_objective(self, point: Point) -> None:
        if self.functions.nfev >= self.most_evaluations:
            raise Halt("evaluation_limit")
        self.check_time()
        self.nfev_outside += not point.inside

    def objective(self, point: Point) -> tuple[float, Vector | None]:
        if not self.may_call(point):
            return np.nan, None
        self.before_objective(point)
        return self.functions.objective(point.x)

    def gradient(self, point: Point) -> Vector:
        functions = self.functions
        if not self.may_call(point):
            return np.full(functions.size, np.nan)
        jac = functions.problem.jac
        if callable(jac):
            gradient = functions.gradient(point.x)
        elif jac is True and point._evaluation[1] is not None:
            gradient = point._evaluation[1]
        else:
            gradient = self.differences.gradient(point)
        functions.njev += 1
        return gradient

    def gradient_noise(self, point: Point) -> float:
        """The rounding error of an entry of the gradient, if it comes from differences."""
        jac = self.functions.problem.jac
        return 0.0 if callable(jac) or jac in (True, "cs") else self.differences.noise(point)

    def sharpen(self, point: Point) -> Point | None:
        """The point with more accurate differences, or None if there are none to be had."""
        if not self.can_sharpen:
            return None
        self.can_sharpen = False
        self.differences.sharpen(point)
        return self.again(point)

    def jacobian(self, point: Point) -> Matrix:
        functions, blocks = self.functions, []
        for index, (block, sides) in enumerate(self.rows.nonlinear):
            if self.guarded and not point.in_bounds:
                raw = sp.csr_array(([np.nan], ([0], [0])), shape=(max(1, sides.count), functions.size))[: sides.count]
            elif callable(block.jac):
                raw = functions.jacobian(block, block.jac, point.x, sides.count)
            else:
                raw = self.differences.jacobian(block, point, point._raw[index])
            blocks.append(sides.normals(raw))
        return stack([*blocks, self.rows.whole_matrix])

    def missing_hessians(self) -> list[str]:
        problem = self.functions.problem
        missing = [] if callable(problem.hess) or problem.hessp is not None else ["the objective"]
        return missing + [block.label for block, _ in self.rows.nonlinear if block.hess is None]

    def hessian(self, point: Point, multipliers: Vector) -> Matrix:
        functions = self.functions
        if not self.may_call(point) or self.missing_hessians():
            raise np.linalg.LinAlgError("the Hessian is not available at this point")
        if not callable(functions.problem.hess) and (
            shortfall := memory_shortfall(functions.size, functions.size, HESSIAN_COPIES)
        ):
            raise InputError(f"A Hessian built from hessp {shortfall}. Give a sparse hess, or use limited memory.")
        parts = [functions.hessian(point.x)]
        for (block, _), (sides, span) in zip(self.rows.nonlinear, self.rows.spans(), strict=False):
            if block.hess is not None:
                parts.append(functions.constraint_hessian(block, block.hess, point.x, sides.weights(multipliers[span])))
        total: Matrix = sum(parts[1:], parts[0]) if all(map(is_sparse, parts)) else sum(map(dense, parts))
        return total if functions.free is None else total[functions.free][:, functions.free]

    def admit(self, point: Point) -> Point | None:
        """Look for a missing interior around a point that is inside or all but inside."""
        if self._widening is not None or not self.guarded:
            return point if point.inside else None
        entered, thin, widening = interior.survey(
            point, not all(callable(block.jac) for block, _ in self.rows.nonlinear)
        )
        if thin is not None:
            self._widening = widening
            widths = np.where(
                widening > 0, np.minimum(2 * widening, self.constraints.row_widths), self.constraints.row_widths
            )
            self.constraints = replace(self.constraints, thin=thin, row_widths=widths)
            entered = self.again(entered)
        return entered if entered.inside else None
