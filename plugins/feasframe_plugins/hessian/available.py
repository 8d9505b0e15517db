"""The best Hessian that the given derivatives allow."""

from pydantic import PrivateAttr

from feasframe.linalg import Metric
from feasframe.stages import Hessian, Model, Step
from feasframe_plugins.hessian.exact import Exact
from feasframe_plugins.hessian.partitioned import Partitioned


class Available(Hessian):
    """`exact` if all second derivatives are given as matrices, and `partitioned` otherwise. An event says which."""

    name = "available"
    uses_second_derivatives = True

    _chosen: Hessian | None = PrivateAttr(None)

    def initial(self, model: Model) -> Metric:
        if self._chosen is None and model.point.has_hessians:
            self.count("hessian_exact")
            self._chosen = Exact.model_construct()  # without validation, whose set-up costs an iteration
        elif self._chosen is None:
            self.count("hessian_partitioned")
            self._chosen = Partitioned.model_construct()
        return self._chosen.initial(model)

    def update(self, metric: Metric, step: Step) -> Metric:
        return self._chosen.update(metric, step) if self._chosen else metric
