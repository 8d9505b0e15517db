"""No curvature at all."""

import numpy as np

from feasframe.linalg import LowRankMetric, Metric
from feasframe.stages import Hessian, Model, Step


class Identity(Hessian):
    """B = I throughout, so projections are Euclidean."""

    name = "identity"

    def initial(self, model: Model) -> Metric:
        return LowRankMetric(np.ones(model.point.x.size))

    def update(self, metric: Metric, step: Step) -> Metric:
        return metric
