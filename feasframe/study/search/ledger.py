"""What each candidate did on each case, judged and charged as a report does."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from feasframe.study.report.costs import Cost
from feasframe.study.report.effects import estimate, units_of
from feasframe.study.report.grid import ceiling
from feasframe.study.report.searches import Comparison
from feasframe.study.search.space import Changes
from feasframe.study.search.split import Case
from feasframe.study.sweep.outcome import ACCURACY

NEGLIGIBLE = 1.01  # a ratio of costs below this is no gain
HEADROOM = 2  # times what the leader needs on a case is always allowed
FEWEST_ITERATIONS = 30  # are always allowed


@dataclass(frozen=True)
class Cap:
    """Where a solve is stopped. The iterations are capped too, since a jammed run can take many at little cost."""

    cost: float
    iterations: int


@dataclass(frozen=True)
class Request:
    changes: Changes
    case: Case
    cap: Cap | None = None


@dataclass(frozen=True)
class Measure:
    success: bool
    fun: float  # of a problem that is maximised, its negative
    cost: float
    iterations: int
    capped: bool = False


Solver = Callable[[Sequence[Request]], Sequence[Measure]]


class Ledger:
    def __init__(self, cases: Sequence[Case], optima: Mapping[str, float | None], cost: Cost, solver: Solver) -> None:
        self.cases, self._optima, self._cost, self._solver = list(cases), optima, cost, solver
        self._measures: dict[Changes, dict[int, Measure]] = {}
        self._rows: dict[Changes, int] = {}
        self._solved = np.empty((0, len(cases)), dtype=bool)
        self._logs = np.empty((0, len(cases)))

    def run(self, candidates: Iterable[Changes], count: int | None = None, caps: Sequence[Cap | None] = ()) -> None:
        """Have the first `count` cases solved. With no caps, what a cap has stopped is run again to its end."""
        wanted = [
            (changes, column)
            for column in range(len(self.cases))[:count]
            for changes in dict.fromkeys(candidates)
            if (known := self._measures.get(changes, {}).get(column)) is None or (known.capped and not caps)
        ]
        if wanted:
            requests = [Request(changes, self.cases[k], caps[k] if caps else None) for changes, k in wanted]
            for (changes, column), measure in zip(wanted, self._solver(requests), strict=True):
                self._measures.setdefault(changes, {})[column] = measure
            self._judge()

    def count(self, changes: Changes) -> int:
        return len(self._measures.get(changes, ()))

    def is_capped(self, changes: Changes) -> bool:
        return any(measure.capped for measure in self._measures[changes].values())

    def solved(self, changes: Changes, count: int | None = None) -> int:
        return int(self._solved[self._rows[changes], :count].sum())

    def caps(self, leader: Changes, multiple: float) -> list[Cap | None]:
        """For each case, a multiple of the least that has solved it. A case that none has solved has no cap."""
        caps: list[Cap | None] = []
        for column in range(len(self.cases)):
            solved = {key: row[column] for key, row in self._measures.items() if self._solved[self._rows[key], column]}
            if not solved:
                caps.append(None)
                continue
            needs = np.array([(measure.cost, measure.iterations) for measure in solved.values()])
            own = needs[list(solved).index(leader)] if leader in solved else 0
            cost, iterations = np.maximum(multiple * needs.min(axis=0), HEADROOM * own).tolist()
            caps.append(Cap(cost, max(math.ceil(iterations), FEWEST_ITERATIONS)))
        return caps

    def put_slowest_last(self, number: int) -> None:
        """Move the cases on which the starting recipe, the only one so far, took the most iterations to the end."""
        own, columns = self._measures[()], range(len(self.cases))
        slowest = sorted(columns, key=lambda column: own[column].iterations)[len(columns) - number :]
        order = [*(column for column in columns if column not in slowest), *slowest]
        self.cases = [self.cases[column] for column in order]
        self._measures = {(): {new: own[old] for new, old in enumerate(order)}}
        self._judge()

    def differences(self, changes: Changes, reference: Changes) -> NDArray[np.float64]:
        """The logarithm of the ratio of charged costs, for each problem on which both have run."""
        logs = self._logs[self._rows[changes]] - self._logs[self._rows[reference]]
        ran = ~np.isnan(logs)
        counts = np.bincount(self._units[ran])
        return np.asarray(np.bincount(self._units[ran], logs[ran])[counts > 0] / counts[counts > 0])

    def score(self, changes: Changes) -> float:
        """The mean of those against the starting recipe: the lower the better."""
        return float(self.differences(changes, ()).mean())

    def compare(self, changes: Changes, reference: Changes, *, by_start: bool = False) -> Comparison:
        """The report's paired effect. `by_start` resamples the cases, for problems that are too few for a verdict."""
        logs = self._logs[[self._rows[changes]]] - self._logs[[self._rows[reference]]]
        units = np.arange(len(self.cases)) if by_start else self._units
        return Comparison.of(estimate(logs, ~np.isnan(logs), units).exp(), self.solved(changes), self.solved(reference))

    def _judge(self) -> None:
        """A new result can lower a target or raise a charge, so all are judged again."""
        names = [case.problem for case in self.cases]
        self._units, problems = units_of(names), np.unique(names, return_inverse=True)[1]
        self._rows = {changes: row for row, changes in enumerate(self._measures)}
        values = np.full((len(self._rows), len(self.cases)), np.inf)  # of the successes
        spent = np.full(values.shape, np.nan)
        for row, measures in enumerate(self._measures.values()):
            for column, measure in measures.items():
                values[row, column], spent[row, column] = measure.fun if measure.success else np.inf, measure.cost
        lowest = np.full(len(self.cases), np.inf)
        np.minimum.at(lowest, problems, values.min(axis=0))
        known = [self._optima[case.problem] for case in self.cases]
        targets = [found if own is None else own for own, found in zip(known, lowest[problems], strict=True)]
        self._solved = np.isfinite(values) & (values <= [ceiling(target, ACCURACY) for target in targets])
        charges = self._cost.charged(np.where(self._solved, np.maximum(spent, self._cost.least), np.inf))
        for row, measures in enumerate(self._measures.values()):
            for column in (column for column, measure in measures.items() if measure.capped):
                charges[row, column] = max(charges[row, column], spent[row, column])  # it would have cost yet more
        self._logs = np.where(np.isnan(spent), np.nan, np.log(charges))
