"""The logarithmic barrier."""

import numpy as np
from pydantic import Field, PrivateAttr

from feasframe.linalg import largest
from feasframe.stages import Merit, Model, Point, Proposal, Step
from feasframe_plugins.merit.central_path import CentralPath

BLOCKED, PATIENCE, MOST_RISES = 0.1, 3, 5  # mu rises after three steps that each went under a tenth of their way
JAMMED = 1e-2  # and at once, if a limit stops a Newton step towards the equalities within this share of its way


class Barrier(Merit):
    """f - mu sum log(-c_j) over the inequalities and bounds, plus rho |h|_1 for the equalities.

    Fiacco and McCormick, Nonlinear Programming: Sequential Unconstrained Minimization Techniques (1968).
    """

    name = "barrier"
    stage_needs = frozenset({"interior"})
    stage_provides = frozenset({"barrier"})
    first: float = Field(1.0, gt=0, description="The first mu, in units of sum |g_i x_i| for each inequality.")
    closeness: float = Field(10.0, gt=1, description="Error of the barrier problem, in units of mu, at which mu falls.")
    fall: float = Field(0.2, gt=0, lt=1, description="The factor on mu at first. Later falls are steeper.")

    _path: CentralPath | None = PrivateAttr(None)
    _blocked: int = PrivateAttr(0)
    _rises: int = PrivateAttr(0)
    _rho: float = PrivateAttr(0.0)
    _last: tuple[Point, Point, float] | None = PrivateAttr(None)  # the loop asks again for the accepted point

    def _followed(self, point: Point) -> CentralPath:
        self._path = self._path or CentralPath(point, self.first, self.closeness, self.fall)
        return self._path

    def recentre(self, point: Point) -> Model:
        mu, self._last = self._followed(point).mu, None
        self.note("mu", mu)
        push, constraints = mu / point.room, point.constraints
        pushes_rows = constraints.equalities.size < constraints.row_count
        pull = point.lagrangian_gradient(push) if pushes_rows else point.gradient
        return Model(point, pull + constraints.bound_force(push), barrier=mu)

    def observe(self, step: Step | None) -> None:
        if step is None or step.multipliers is None or not step.point.constraints.inequalities.size:
            return
        path, proposal = self._followed(step.origin), step.proposal
        self._blocked = self._blocked + 1 if step.length * proposal.share < BLOCKED else 0
        is_jammed = proposal.share < JAMMED and not proposal.shifted and step.point.off_equalities > 0
        if (self._blocked >= PATIENCE or is_jammed) and self._rises < MOST_RISES:
            self.count("barrier_raised")
            self._blocked, self._rises, path.mu = 0, self._rises + 1, 10 * path.mu
        else:
            path.follow(step.point, step.multipliers, proposal.shifted)

    def slope(self, proposal: Proposal) -> float:
        point = proposal.model.point
        if not point.constraints.has_equalities:
            return proposal.slope
        rows = point.constraints.equalities
        gain = point.off_equalities - float(np.abs((point.values + proposal.linear_change)[rows]).sum())
        if gain > 0:
            least = 0.0 if proposal.multipliers is None else largest(proposal.multipliers[rows])
            self._rho = max(1.5 * least, min(2 * proposal.slope / gain, 1e3 * least + self._followed(point).unit))
        return proposal.slope - self._rho * gain

    def unpenalised(self, origin: Point, trial: Point) -> float:
        if (last := self._last) and last[0] is origin and last[1] is trial:
            return last[2]
        if not (trial.strictly_inside and origin.strictly_inside):
            return np.inf
        ratios = (trial.room / origin.room)[origin.constraints.inequalities]
        change = trial.objective - origin.objective - self._followed(origin).mu * float(np.log(ratios).sum())
        self._last = origin, trial, change
        return change

    def change(self, origin: Point, trial: Point, ceiling: float = np.inf) -> float:
        change = self.unpenalised(origin, trial)
        return change + self._rho * (trial.off_equalities - origin.off_equalities) if change < np.inf else change
