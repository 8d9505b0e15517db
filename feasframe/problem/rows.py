"""Turns the user's two-sided constraints into one-sided rows, and their multipliers back."""

from collections.abc import Iterator

import numpy as np

from feasframe.errors import InputError
from feasframe.linalg import Matrix, Vector, dense, is_sparse, memory_shortfall, row_norms, scale_rows
from feasframe.linalg.arrays import SMALL_MATRIX, magnitudes, stack, times
from feasframe.linalg.assembly import Assembly
from feasframe.linalg.lazy import lazy
from feasframe.problem.derivatives import hessian_assembly, jacobian_assembly
from feasframe.problem.forms import Block, LinearBlock, NonlinearBlock, fit_limits
from feasframe.problem.functions import Functions

JACOBIAN_COPIES = 4  # two iterates, each with a working copy


class Sides:
    """The rows `sign * value[source] - limit` of one constraint of the user's."""

    def __init__(self, block: Block, count: int) -> None:
        self.block, self.count = block, count
        lower, upper = fit_limits(block.lower, block.upper, count, block.label, "its value")
        above = upper < np.inf
        self.source, self.sign, self.limit = None, None, upper
        self.equality, self.width = lower == upper, upper - lower
        below = (lower > -np.inf) & ~self.equality
        ups, downs = np.count_nonzero(above), np.count_nonzero(below)
        if ups == count and not downs:
            return
        source = np.concatenate([above.nonzero()[0], below.nonzero()[0]])
        self.source = None if downs == count and not ups else source
        self.sign = np.repeat([1.0, -1.0], [ups, downs])
        self.limit = np.concatenate([upper[above], -lower[below]])
        self.equality, self.width = self.equality[source], self.width[source]

    def values(self, raw: Vector) -> Vector:
        if self.source is not None:
            raw = raw[self.source]
        return (raw if self.sign is None else self.sign * raw) - self.limit

    def normals(self, jacobian: Matrix) -> Matrix:
        if self.source is not None:
            jacobian = jacobian[self.source]
        return jacobian if self.sign is None else scale_rows(jacobian, self.sign)

    def origin(self, row: int) -> int:
        return row if self.source is None else int(self.source[row])

    def weights(self, multipliers: Vector) -> Vector:
        """The multiplier of each of the user's rows: positive at an upper limit, negative at a lower one."""
        signed = multipliers.copy() if self.sign is None else self.sign * multipliers + 0.0
        return signed if self.source is None else np.bincount(self.source, signed, self.count).astype(float)


class Rows:
    """All rows of a problem: the nonlinear ones, then the linear ones. Finding their sizes calls each once."""

    def __init__(self, functions: Functions, start: Vector) -> None:
        self._functions = functions
        blocks = self._blocks = functions.problem._blocks
        self.nonlinear: list[tuple[NonlinearBlock, Sides]] = []
        self.first_values: list[Vector] = []
        for block in blocks:
            if isinstance(block, NonlinearBlock):
                self.first_values.append(functions.rows(block, start, None))
                self.nonlinear.append((block, Sides(block, self.first_values[-1].size)))
                _check_differences(block, self.first_values[-1].size, functions.size)
        linear = [(block, Sides(block, block.lower.size)) for block in blocks if isinstance(block, LinearBlock)]
        self.sides = [sides for _, sides in (*self.nonlinear, *linear)]
        self.nonlinear_count = sum(sides.limit.size for _, sides in self.nonlinear)
        self.whole_matrix = stack([np.empty((0, functions.size)), *(s.normals(block.matrix) for block, s in linear)])
        self.matrix = functions.reduced(self.whole_matrix)
        self.widening: Vector | None = None  # the room given to rows that leave no interior
        self.offset = np.concatenate([np.empty(0), *(sides.limit for _, sides in linear)])
        if functions.free is not None:
            self.offset -= self.whole_matrix @ functions.whole(np.zeros(start.size))

    def column(self, name: str, dtype: type) -> Vector:
        """One attribute of `Sides`, over all rows."""
        return np.concatenate([np.empty(0, dtype), *(getattr(sides, name) for sides in self.sides)])

    @lazy
    def linear_norms(self) -> Vector:
        return row_norms(self.matrix)

    @lazy
    def linear_magnitudes(self) -> Matrix:
        return magnitudes(self.matrix)

    def values(self, x: Vector, raw: list[Vector]) -> Vector:
        parts = list(map(Sides.values, self.sides, raw))
        if self.offset.size or not parts:
            parts.append(times(self.matrix, x) - self.offset)
        values = parts[0] if len(parts) == 1 else np.concatenate(parts)
        return values if self.widening is None else values - self.widening

    def linear_values(self, x: Vector) -> Vector:
        values = times(self.matrix, x) - self.offset
        return values if self.widening is None else values - self.widening[self.nonlinear_count :]

    def jacobian(self, blocks: list[Matrix]) -> Matrix:
        """The rows' gradients, from the Jacobians of the nonlinear constraints."""
        if self._is_large and any(map(is_sparse, blocks)):
            return self._jacobian([*blocks, self.whole_matrix] if self.offset.size else blocks)
        return self._functions.reduced(stack([*map(Sides.normals, self.sides, blocks), self.whole_matrix]))

    @lazy
    def _is_large(self) -> bool:
        return (self.nonlinear_count + self.offset.size) * self._functions.size > SMALL_MATRIX

    @lazy
    def _jacobian(self) -> Assembly:
        origins = [(sides.limit.size, sides.source, sides.sign) for _, sides in self.nonlinear]
        return jacobian_assembly([*origins, (self.offset.size, None, None)], self._functions.free, self._functions.size)

    @lazy
    def _hessian(self) -> Assembly:
        return hessian_assembly(self._functions.free, self._functions.size)

    @property
    def missing_hessians(self) -> list[str]:
        problem = self._functions.problem
        missing = [] if callable(problem.hess) or problem.hessp is not None else ["the objective"]
        return missing + [block.label for block, _ in self.nonlinear if block.hess is None]

    def weights(self, multipliers: Vector) -> list[Vector]:
        """The multipliers of each nonlinear constraint, as its user states it."""
        return [
            sides.weights(multipliers[span]) for _, (sides, span) in zip(self.nonlinear, self.spans(), strict=False)
        ]

    def hessian(self, parts: list[Matrix]) -> Matrix:
        """The sum of the functions' Hessians, without the fixed variables."""
        if all(map(is_sparse, parts)):
            return self._hessian(parts)
        free = self._functions.free
        total: Matrix = sum(map(dense, parts))
        return total if free is None else total[free][:, free]

    def spans(self) -> Iterator[tuple[Sides, slice]]:
        first = 0
        for sides in self.sides:
            yield sides, slice(first, first := first + sides.limit.size)

    def user_multipliers(self, multipliers: Vector) -> list[Vector]:
        """One array for each constraint, in the user's order."""
        found = {sides.block.label: sides.weights(multipliers[span]) for sides, span in self.spans()}
        return [found[block.label] for block in self._blocks]

    def _find(self, row: int) -> tuple[Sides, int]:
        return next((sides, row - span.start) for sides, span in self.spans() if row < span.stop)

    def label(self, row: int) -> str:
        """A row, as the user numbers it."""
        sides, place = self._find(row)
        return sides.block.row_label(sides.origin(place), sides.count)

    def sign(self, row: int) -> float:
        """-1 if the row is the user's turned round."""
        sides, place = self._find(row)
        return 1.0 if sides.sign is None else float(sides.sign[place])


def _check_differences(block: NonlinearBlock, count: int, size: int) -> None:
    if callable(block.jac):
        return
    if block.sparsity is not None:
        if block.sparsity.shape != (count, size):
            raise InputError(
                f"The finite_diff_jac_sparsity of {block.label} has shape {block.sparsity.shape}, but it must have "
                f"shape {(count, size)}."
            )
    elif shortfall := memory_shortfall(count, size, JACOBIAN_COPIES):
        raise InputError(
            f"The Jacobian of {block.label} by finite differences {shortfall}. Give it a jac that returns a sparse "
            "matrix, or its finite_diff_jac_sparsity."
        )
