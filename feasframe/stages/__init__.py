"""The stage contracts and the values that they exchange. The names here are public; the modules behind them are not."""

from feasframe.problem.constraints import Constraints, Kind
from feasframe.problem.point import Point
from feasframe.stages.active_set import ActiveSet
from feasframe.stages.arc import Arc, Path, Step
from feasframe.stages.baseline import Baseline
from feasframe.stages.correction import Correction
from feasframe.stages.direction import Direction
from feasframe.stages.hessian import Hessian
from feasframe.stages.limits import Iteration, Limits
from feasframe.stages.line_search import LineSearch
from feasframe.stages.merit import Merit
from feasframe.stages.model import Model, WorkingSet
from feasframe.stages.proposal import Proposal
from feasframe.stages.stage import Stage
from feasframe.stages.start import Start

__all__ = [
    "ActiveSet",
    "Arc",
    "Baseline",
    "Constraints",
    "Correction",
    "Direction",
    "Hessian",
    "Iteration",
    "Kind",
    "Limits",
    "LineSearch",
    "Merit",
    "Model",
    "Path",
    "Point",
    "Proposal",
    "Stage",
    "Start",
    "Step",
    "WorkingSet",
]
