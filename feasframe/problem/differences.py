"""Finite differences that keep the objective inside the inequalities, and the constraints inside the bounds."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import scipy.sparse as sp

from feasframe.linalg import TINY, Indices, Matrix, Vector, column_groups, largest
from feasframe.problem import slopes
from feasframe.problem.forms import NonlinearBlock, read_step
from feasframe.problem.point import Point, Source
from feasframe.problem.slopes import axis
from feasframe.problem.spacing import Request, Spacing

COARSE = 1e-7  # relative length of a move that forward differences cannot steer
PINNED = 1e-4  # relative width of its bounds below which a variable's slope matters less and less
COMPLEX_STEP = 1e-30  # a complex step has no rounding error to balance


def is_differenced(jac: object) -> bool:
    """Whether a derivative comes from differences that have a truncation and a rounding error."""
    return not (callable(jac) or jac in (True, "cs"))


class Differences:
    """Forward differences until `go_central` is called, then differences of second order."""

    def __init__(self, source: Source, start: Point, request: Request) -> None:
        self._source, self._functions, self._guard = source, source.functions, source.guard
        self._request, self.spacing = request, Spacing(start)
        self._central = self._is_short = False
        self._stretch = 1.0
        self._steepest = 0.0
        self._groups: dict[str, Indices] = {}
        self._blocks: dict[str, tuple[Request, slice]] = {}
        for (block, _), (_, span) in zip(source.rows.nonlinear, source.rows.spans(), strict=False):
            own = read_step(block.relative_step, self._functions.size, f"{block.label}.finite_diff_rel_step")
            self._blocks[block.label] = request if own is None else Request(None, self._functions.reduced(own)), span
        self.is_requested = any([request, *(own for own, _ in self._blocks.values())])

    def go_central(self, point: Point) -> None:
        """Go over to second order, with steps long enough for an objective that is large beside its changes."""
        self._central = True
        if point.inside or self._steepest:  # else the search for a feasible point is still on
            self._stretch = float(np.clip(abs(point.objective) / (self._steepest * point.size + TINY), 1, 1e9))

    @contextmanager
    def shortened(self) -> Iterator[None]:
        """Meanwhile, take short forward differences, which seldom straddle a kink."""
        self._is_short = True
        try:
            yield
        finally:
            self._is_short = False

    def _is_central(self, scheme: object) -> bool:
        return (self._central or scheme == "3-point") and not self._is_short

    def _plain_steps(self, point: Point, central: bool, request: Request) -> Vector:
        noise = self._source.objective_noise
        share = 0.0 if noise is None else float(noise.shares[0])
        precision = self._functions.precision * (1.0 if share or self._is_short else self._stretch)
        return self._plain(point, precision, share, central, request)

    def _plain(self, point: Point, precision: float, noise: float, central: bool, request: Request) -> Vector:
        if self._is_short:
            return self.spacing.plain_steps(point, precision, 0.0, False, Request()) / 4
        return self.spacing.plain_steps(point, precision, noise, central, request)

    def steps(self, point: Point) -> Vector:
        """Those of the objective."""
        plain = self._plain_steps(point, self._is_central(self._functions.problem.jac), self._request)
        return _exact(point, plain * self.spacing.shares(point))

    def cannot_steer(self, point: Point, move: Vector) -> bool:
        """Whether a move is so short that the error of forward differences decides its direction."""
        if self._request:
            return largest(move / self.steps(point)) < 3
        return largest(move) < COARSE * largest(point.x)

    def other_steps(self, point: Point) -> Vector:
        """Steps that suit a difference of second order, but are not the ones in use."""
        return 3 * self._plain_steps(point, True, Request()) * self.spacing.shares(point)

    def row_steps(self, block: NonlinearBlock, point: Point, shares: Vector | None = None) -> Vector:
        (request, span), noise = self._blocks[block.label], self._source.row_noise
        share, central = 0.0 if noise is None else largest(noise.shares[span]), self._is_central(block.jac)
        plain = self._plain(point, self._functions.row_precision, share, central, request)
        return plain * (self.spacing.shares(point) if shares is None else shares)

    def _weighted(self, multipliers: Vector) -> list[tuple[NonlinearBlock, Vector, slice]]:
        """The differenced constraints that have a multiplier, with the weights of their rows."""
        blocks = zip(self._source.rows.nonlinear, self._source.rows.weights(multipliers), strict=True)
        return [(b, w, self._blocks[b.label][1]) for (b, _), w in blocks if is_differenced(b.jac) and w.any()]

    def error(self, point: Point, multipliers: Vector) -> Vector:
        """The error that rounding and noise leave in each entry of the Lagrangian's gradient."""
        error = np.zeros(point.x.size)
        if is_differenced(self._functions.problem.jac):
            error += point.noise / self.steps(point)
        if blocks := self._weighted(multipliers):
            rounding = point.rounding(self.spacing.plain_units(point) * self.spacing.shares(point))
            for block, _, span in blocks:
                error += np.abs(multipliers[span]) @ rounding[span] / self.row_steps(block, point)
        widths = point.constraints.upper - point.constraints.lower
        return error * np.minimum(widths / (PINNED * np.abs(point.x) + TINY), 1.0)

    def fit(self, point: Point, multipliers: Vector) -> bool:
        """Fit the steps to the curvature of the Lagrangian. True if that has changed them."""
        plain, blocks = self._plain_steps(point, True, self._request), self._weighted(multipliers)
        values = [self._guard.constraint(block, point, weights.size) for block, weights, _ in blocks]

        def lagrangian_slopes(shares: Vector, variables: Indices) -> Vector:
            total = np.zeros(variables.size)
            if is_differenced(self._functions.problem.jac):
                total += slopes.along_axes(point, _exact(point, plain * shares), True, variables)
            for (block, weights, _), value in zip(blocks, values, strict=True):
                total += self._functions.reduced(weights @ self.jacobian(block, point, value, shares))[variables]
            return total

        rounding = point.rounding(point.x)
        noise = point.noise + sum(float(np.abs(multipliers[span]) @ rounding[span]) for _, _, span in blocks)
        return self.spacing.fit(point, plain, lagrangian_slopes, noise)

    def _whole(self, derivatives: Matrix) -> Matrix:
        """A fixed variable is never moved, so its derivative is not known."""
        free = self._functions.free
        if free is None:
            return derivatives
        if sp.issparse(derivatives):
            shape = (derivatives.shape[0], self._functions.size)
            return sp.csr_array((derivatives.data, free[derivatives.indices], derivatives.indptr), shape=shape)
        whole = np.full((*derivatives.shape[:-1], self._functions.size), np.nan)
        whole[..., free] = derivatives
        return whole

    def gradient(self, point: Point) -> Vector:
        scheme, size = self._functions.problem.jac, point.x.size
        if point.objective == np.inf:
            gradient = np.full(size, np.nan)
        elif scheme == "cs":
            gradient = np.array([self._complex_slope(point, index) for index in range(size)])
        else:
            gradient = slopes.gradient(point, self.steps(point), self._is_central(scheme))
        self._steepest = max(self._steepest, largest(np.nan_to_num(gradient)))
        return np.asarray(self._whole(gradient))

    def _complex_slope(self, point: Point, index: int) -> float:
        return self._guard.complex_objective(point, axis(point.x.size, index, COMPLEX_STEP)) / COMPLEX_STEP

    def jacobian(self, block: NonlinearBlock, point: Point, value: Vector, shares: Vector | None = None) -> Matrix:
        size, constraints = point.x.size, point.constraints
        if not self._guard.admits_constraints(point):
            return self._guard.jacobian(block, block.fun, point, value.size)  # NaN, with no call
        above, below = constraints.upper - point.x, point.x - constraints.lower
        steps = np.maximum(self.row_steps(block, point, shares), np.spacing(np.abs(point.x)))
        steps = np.minimum(steps, np.maximum(above, below) / 4)
        steps = (point.x + np.where(above > 2 * steps, steps, -steps)) - point.x
        second = np.where(np.minimum(above, below) > 2 * np.abs(steps), -1.0, 2.0)  # opposite, or twice as far
        if block.sparsity is None:
            columns = [self._column(block, point, value, axis(size, i, steps[i]), second[i]) for i in range(size)]
            return self._whole(np.reshape(columns, (size, value.size)).T / steps)
        pattern = self._functions.reduced(block.sparsity).tocoo()
        if block.label not in self._groups:
            self._groups[block.label] = column_groups(pattern)
        groups, entries = 2 * self._groups[block.label] + (second > 0), np.zeros(pattern.nnz)
        for group in np.unique(groups):
            moved = groups == group
            change = self._column(block, point, value, steps * moved, second[moved][0])
            entries[moved[pattern.col]] = change[pattern.row[moved[pattern.col]]]
        return self._whole(
            sp.csr_array((entries / steps[pattern.col], (pattern.row, pattern.col)), shape=pattern.shape)
        )

    def _column(self, block: NonlinearBlock, point: Point, value: Vector, step: Vector, second: float) -> Vector:
        """The change in a constraint over `step`, to the order of its scheme."""

        def change(multiple: float) -> Vector:
            return self._guard.constraint(block, point.clipped(multiple * step), value.size) - value

        if block.jac == "cs":
            return self._guard.constraint(block, point, value.size, COMPLEX_STEP * step) / COMPLEX_STEP
        first = change(1.0)
        if not np.isfinite(first).all() and second < 0:  # the function ends here, though no bound says so
            return -change(-1.0)
        if not self._is_central(block.jac):
            return first
        sharp = (first - change(-1.0)) / 2 if second < 0 else 2 * first - change(2.0) / 2
        return np.where(np.isfinite(sharp), sharp, first)


def _exact(point: Point, steps: Vector) -> Vector:
    """Steps that fit between the bounds, and that x + step represents exactly."""
    widths = point.constraints.upper - point.constraints.lower
    return (point.x + np.maximum(np.minimum(steps, widths / 4), np.spacing(np.abs(point.x)))) - point.x
