"""A Hessian that may be indefinite, together with the metric that stands in for it."""

from collections.abc import Callable

from feasframe.linalg.arrays import Matrix, Vector
from feasframe.linalg.lazy import lazy
from feasframe.linalg.metric import DenseMetric, LowRankMetric, Metric, SparseMetric, matrix_flaw


class Curvature(Metric):
    """H = matrix + rest, where `matrix` is symmetric and may be indefinite. Either may be None.

    Only a direction that declares `takes_indefinite` is given one. Any other gets `definite`, which `convexify`
    works out when it is first asked for; `dot`, `solve` and `array` are those of `definite` too.
    """

    def __init__(
        self,
        matrix: Matrix | None,
        convexify: Callable[[], Metric],
        rest: LowRankMetric | None = None,
        is_true: bool = False,
    ) -> None:
        self.matrix, self.rest, self._convexify = matrix, rest, convexify
        self.is_true = is_true  # H is the Lagrangian's own in every direction, and not only in those travelled

    @staticmethod
    def of(metric: Metric, size: int) -> "Curvature":
        """Any metric in this form."""
        if isinstance(metric, Curvature):
            return metric
        if isinstance(metric, LowRankMetric):
            return Curvature(None, lambda: metric, metric)
        return Curvature(
            metric.matrix if isinstance(metric, DenseMetric | SparseMetric) else metric.array(size), lambda: metric
        )

    @lazy
    def definite(self) -> Metric:
        return self._convexify()

    def dot(self, vector: Vector) -> Vector:
        return self.definite.dot(vector)

    def solve(self, vector: Vector) -> Vector:
        return self.definite.solve(vector)

    def array(self, size: int) -> Vector:
        return self.definite.array(size)

    def _flaw(self, size: int) -> str | None:
        flaw = (
            None if self.matrix is None else matrix_flaw(self.matrix.shape == (size, size), [self.matrix], lambda: True)
        )
        return flaw or (None if self.rest is None else self.rest._flaw(size))
