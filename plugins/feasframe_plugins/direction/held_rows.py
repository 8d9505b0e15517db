"""What the papers' directions for inequalities share: independent rows to hold, and on request a guide."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
from pydantic import Field, PrivateAttr

from feasframe.linalg import TINY, Indices, Metric, largest
from feasframe.stages import Direction, Model, Point, Proposal, WorkingSet
from feasframe_plugins.direction.independent import independent_subset
from feasframe_plugins.direction.lean import leaning
from feasframe_plugins.direction.sqp import Sqp

SHORT, VERY_SHORT = 0.1, 0.01  # shares of a step; a short one is jammed only if it hardly moves x
HARDLY = 0.01  # share of the size of x


class HeldRows(Direction):
    """A direction that holds independent constraints. From a set that may be dependent it picks them itself.

    With `patience`, the SQP step guides it instead: on such a set, under a nonlinear equality, and for good once so
    many steps have jammed. Only constraints that bind the guide are then held, a step is given up where it would jam,
    and the last proposal is the guide, leaning inward.
    """

    patience: int | None = Field(
        None,
        ge=1,
        description="Null for the method alone. A number lets SQP guide it: where its assumptions may fail, and always "
        "after so many jammed steps.",
        json_schema_extra={"rescue": True},
    )

    _guide: Sqp = PrivateAttr(default_factory=lambda: Sqp.model_construct())
    _last: Proposal | None = PrivateAttr(None)
    _jams: int = PrivateAttr(0)

    @abstractmethod
    def steps(self, model: Model, rows: Indices, metric: Metric) -> Iterator[Proposal]:
        """The method's own proposals, which hold these constraints."""

    def propose(self, model: Model, working_set: WorkingSet, metric: Metric) -> Iterator[Proposal]:
        rows, equality, constraints = working_set.indices, model.equality, model.point.constraints
        independent = working_set.independent or equality.all()  # the KKT system copes with repeated equalities
        if self.patience is None:
            held = rows if independent else independent_subset(model, rows)
            if held.size < rows.size:
                self.count("dependent_rows")
            yield from self.steps(model, held, metric)
        elif self._count_jams(model.point) >= self.patience:
            yield from self._guided(model, WorkingSet(np.arange(constraints.count)), metric)
        elif not independent or (equality & constraints.nonlinear).any():
            yield from self._guided(model, working_set, metric)
        else:
            for proposal in self.steps(model, rows, metric):
                self._last = proposal
                yield proposal
            if self._last is None:  # the method's own subproblem has failed
                yield from self._guided(model, working_set, metric)

    def advice(self) -> str | None:
        if self.patience is not None:
            return None
        return f"direction={self.name} took its own steps only. With direction.patience=20, SQP steps would guide it."

    def _count_jams(self, point: Point) -> int:
        # The next iterate tells the outcome. So would `observe`, but a plugin that wraps this stage may not call it.
        if last := self._last:
            self._jams += largest(point.x - last.model.point.x) < _jam_length(last) * largest(last.step)
            self._last = None
        return self._jams

    def _guided(self, model: Model, working_set: WorkingSet, metric: Metric) -> Iterator[Proposal]:
        self.count("guided")
        for number, guide in enumerate(self._guide.propose(model, working_set, metric)):
            if number == 0 and guide.multipliers is not None:
                binding = np.intersect1d(guide.working, working_set.indices, assume_unique=True)
                for proposal in chain(self.steps(model, binding, metric), [guide]):
                    yield replace(proposal, shortest=_jam_length(proposal))
            yield leaning(guide)


def _jam_length(proposal: Proposal) -> float:
    """The t below which a step counts as jammed."""
    return min(max(HARDLY * proposal.model.point.size / (largest(proposal.step) + TINY), VERY_SHORT), SHORT)
