"""When a run ends, and what is recorded of each iterate on the way."""

from dataclasses import dataclass, field

from pydantic import Field

from feasframe.stages.stage import Parameters

ACCEPTABLE = 1e-4  # the loosest KKT error that counts as a success


class Limits(Parameters):
    """The `stop` section of a recipe."""

    tolerance: float = Field(1e-6, gt=0, le=ACCEPTABLE, description="Relative KKT error that ends the run.")
    max_iterations: int = Field(1000, ge=0, description="Most iterations.")
    max_evaluations: int | None = Field(None, ge=1, description="Most calls of the objective.")
    max_time: float | None = Field(None, gt=0, description="Most seconds.")
    rescue: bool = Field(False, description="Before the run ends, let the core step off a saddle or along a kink.")


@dataclass(frozen=True, slots=True)
class Iteration:
    """One line of a run's history. Number 0 is the point that the start stage hands over."""

    number: int
    objective: float
    violation: float
    optimality: float
    step_length: float
    nfev: int
    njev: int
    seconds: float
    notes: dict[str, float] = field(default_factory=dict, hash=False)  # such as "hessian.curvature"
    events: dict[str, int] = field(default_factory=dict, hash=False)  # those since the line before
