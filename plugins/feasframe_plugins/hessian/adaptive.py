"""Dense BFGS for small problems, limited memory for large ones."""

from pydantic import Field, PrivateAttr

from feasframe.linalg import Metric
from feasframe.stages import Hessian, Model, Point, Step
from feasframe_plugins.hessian.bfgs import Bfgs
from feasframe_plugins.hessian.lbfgs import Lbfgs


class Adaptive(Hessian):
    """Choose between `bfgs` and `lbfgs` by the number of variables."""

    name = "adaptive"
    dense_up_to: int = Field(60, ge=0, description="Most variables for which the matrix is dense.")
    memory: int = Field(6, ge=1, le=100, description="Pairs (s, y) to keep beyond that size.")

    _chosen: Hessian = PrivateAttr()

    def _choose(self, point: Point) -> Hessian:
        return Bfgs() if point.x.size <= self.dense_up_to else Lbfgs(memory=self.memory)

    def refusal(self, start: Point) -> str | None:
        return self._choose(start).refusal(start)

    def initial(self, model: Model) -> Metric:
        self._chosen = self._choose(model.point)
        return self._chosen.initial(model)

    def update(self, metric: Metric, step: Step) -> Metric:
        return self._chosen.update(metric, step)
