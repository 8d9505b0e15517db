"""The contract of the `hessian` stage."""

from abc import abstractmethod
from typing import ClassVar

from feasframe.linalg import Metric
from feasframe.stages.arc import Step
from feasframe.stages.model import Model
from feasframe.stages.stage import Stage


class Hessian(Stage):
    """Keeps the metric B, a positive definite stand-in for the Hessian of the Lagrangian."""

    kind = "hessian"
    uses_second_derivatives: ClassVar[bool] = False

    @abstractmethod
    def initial(self, model: Model) -> Metric:
        """The metric at the start, and at a reset. Whatever the stage remembers of earlier steps ends here."""

    @abstractmethod
    def update(self, metric: Metric, step: Step) -> Metric:
        """The metric at `step.point`. The old one must stay as it is."""
