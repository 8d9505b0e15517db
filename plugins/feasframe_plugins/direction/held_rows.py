"""What the papers' directions for inequalities share: a way on when their assumptions fail."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
from pydantic import Field, PrivateAttr

from feasframe.linalg import TINY, Indices, Metric, largest
from feasframe.stages import Direction, Model, Point, Proposal, WorkingSet
from feasframe_plugins.direction.lean import leaning
from feasframe_plugins.direction.sqp import Sqp

SHORT, VERY_SHORT = 0.1, 0.01  # shares of a step; a short one is jammed only if it hardly moves x
HARDLY = 0.01  # share of the size of x


class HeldRows(Direction):
    """A direction that assumes independent working constraints, and no nonlinear equality among them.

    Where that is not vouched for, or once `patience` steps have jammed, the SQP step is the guide. Only constraints
    that bind it are held, a step is given up where it would jam, and the last proposal is the guide, leaning inward.
    """

    patience: int | None = Field(20, ge=1, description="Jammed steps after which SQP guides it; null for never.")

    _guide: Sqp = PrivateAttr(default_factory=lambda: Sqp.model_construct())
    _last: Proposal | None = PrivateAttr(None)
    _jams: int = PrivateAttr(0)

    @abstractmethod
    def steps(self, model: Model, rows: Indices, metric: Metric) -> Iterator[Proposal]:
        """The method's own proposals, which hold these constraints."""

    def propose(self, model: Model, working_set: WorkingSet, metric: Metric) -> Iterator[Proposal]:
        rows, equality, constraints = working_set.indices, model.equality, model.point.constraints
        independent = working_set.independent or equality.all()  # the KKT system copes with repeated equalities
        if self._has_lost_patience(model.point):
            yield from self._guided(model, WorkingSet(np.arange(constraints.count)), metric)
        elif not independent or (equality & constraints.nonlinear).any():
            yield from self._guided(model, working_set, metric)
        else:
            for proposal in self.steps(model, rows, metric):
                self._last = proposal
                yield proposal
            if self._last is None:  # the method's own subproblem has failed
                yield from self._guided(model, working_set, metric)

    def _has_lost_patience(self, point: Point) -> bool:
        if last := self._last:
            self._jams += largest(point.x - last.model.point.x) < _jam_length(last) * largest(last.step)
            self._last = None
        return self.patience is not None and self._jams >= self.patience

    def _guided(self, model: Model, working_set: WorkingSet, metric: Metric) -> Iterator[Proposal]:
        for number, guide in enumerate(self._guide.propose(model, working_set, metric)):
            if number == 0 and guide.multipliers is not None:
                binding = np.intersect1d(guide.working, working_set.indices, assume_unique=True)
                for proposal in chain(self.steps(model, binding, metric), [guide]):
                    yield replace(proposal, shortest=_jam_length(proposal))
            yield leaning(guide)


def _jam_length(proposal: Proposal) -> float:
    """The t below which a step counts as jammed."""
    return min(max(HARDLY * proposal.model.point.size / (largest(proposal.step) + TINY), VERY_SHORT), SHORT)
