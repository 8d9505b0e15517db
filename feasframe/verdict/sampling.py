"""Judges a point on a kink by the gradients sampled around it, and steps down from one that is no minimum.

It is a proximal bundle method that stays feasible: Kiwiel, Mathematical Programming 46 (1990).
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from feasframe.linalg import EPS, Indices, Vector, dense, largest
from feasframe.problem.evaluator import Evaluator
from feasframe.problem.interior import inward, off_bounds, tilted
from feasframe.problem.point import Point
from feasframe.stages.limits import ACCEPTABLE
from feasframe.verdict.cuts import OBJECTIVE, Aggregate, Bundle
from feasframe.verdict.kinks import Sampler
from feasframe.verdict.optimality import FEASIBLE, SECOND_ORDER, Assessment

MOST_VARIABLES = 300  # beyond this the samples, about one for each kink, and their dense programmes cost too much
JITTER = 3e-7  # relative distance from a trial point, which tends to lie on a kink, to its sample
FIRST_STEP, PROBE, LOCAL = 1e-3, 1e-4, 1e-2  # relative: the first trial, the last look around, the farthest cut
SERIOUS, GOOD = 0.1, 0.6  # shares of the predicted decrease: to move at all, and to try longer steps
MARGIN = 10  # factor by which the stationarity should beat its limit, unless the search gains nothing for long
SLIGHT = 0.1  # share of the gap that a success may leave, below which a decrease is not worth a trial
WIDER = 10  # factor on the jitter after a sample has failed, as one does at the tip of a cone
SMOOTH = 3  # steps in a row that rest on one cut of each function show that the kink is left behind


class GradientSampling:
    """`centre` is the lowest point so far, and `has_descended` says whether it is clearly below the first."""

    def __init__(self, evaluator: Evaluator, point: Point, bundle: Bundle, on_move: Callable[[Point], None]) -> None:
        self.centre = self._first = point
        self.has_descended = False
        self._on_move, self._guard = on_move, evaluator.guard
        self._sampler, self._bundle, self._units = Sampler(evaluator, bundle.units), bundle, bundle.units
        self._jacobian = dense(point.jacobian)
        self._inequalities = np.flatnonzero(~bundle.sides.equality[: point.constraints.nonlinear_count])
        self._weight, self._shifts = 1 / FIRST_STEP, np.zeros(point.constraints.row_count)

    def run(self, may_descend: bool) -> Assessment | None:
        """The KKT error under the sampled gradients, if the centre passes at 1e-4, and need not descend for that."""
        smooth, rounds, mark = 0, 0, self.centre.objective
        self._sample_centre()
        while (rounds := rounds + 1) <= 100 + 20 * self._units.size:
            self._guard.check_time()
            if smooth >= SMOOTH or not self._bundle.model(OBJECTIVE, self.centre.x) > -np.inf:
                break
            if not self._bundle.steepest:  # a slope may be lost in rounding, so a plateau proves nothing
                break
            self.has_descended = self._first.objective - self.centre.objective > ACCEPTABLE * self._objective_scale
            if (self.has_descended and not may_descend) or (aggregate := self._solve(self._shifts)) is None:
                break
            if mark - self.centre.objective > ACCEPTABLE * self._objective_scale:  # a real gain earns more rounds
                rounds, mark = 0, self.centre.objective
            stationarity, gap = self._errors(aggregate)
            is_slight = SECOND_ORDER * aggregate.decrease < SLIGHT * ACCEPTABLE * self._objective_scale
            margin = MARGIN if rounds <= 20 + 3 * self._units.size else 1
            if max(margin * stationarity, gap) <= ACCEPTABLE:
                if not (self._resample_far_cuts(aggregate) or self._finds_concavity()):
                    return Assessment(max(stationarity, gap), aggregate.multipliers)
            elif gap <= ACCEPTABLE and (is_slight or aggregate.decrease < 10 * JITTER * aggregate.residual):
                self._weight /= 4  # too short a step to tell anything
            elif self._try_step(aggregate):
                smooth = smooth + 1 if len({cut.row for cut in aggregate.used}) == len(aggregate.used) else 0
            else:
                smooth = 0
        return None

    def _solve(self, shifts: Vector) -> Aggregate | None:
        return self._bundle.solve(self.centre, self._jacobian, self._weight, shifts)

    @property
    def _objective_scale(self) -> float:
        steepest = self._bundle.steepest + EPS**2
        return min(max(abs(self.centre.objective), min(1.0, steepest)), steepest * self._units.size)

    def _errors(self, aggregate: Aggregate) -> tuple[float, float]:
        """|r| / |g| and 100 max(gap / objective's scale, violation), as in the KKT test."""
        steepest, scale, centre = self._bundle.steepest + EPS**2, self._objective_scale, self.centre
        return aggregate.residual / steepest, SECOND_ORDER * max(aggregate.gap / scale, centre.violation / centre.size)

    def _try_step(self, aggregate: Aggregate) -> bool:
        """Move if the trial point is lower; in any case, learn the gradients there."""
        if (found := self._feasible_trial(aggregate)) is None:
            self._weight *= 4
            return False
        (trial, aggregate), centre, bundle = found, self.centre, self._bundle
        penalties = 2 * np.abs(aggregate.multipliers[: centre.constraints.row_count])
        repaid = float(penalties @ bundle.sides.excess(centre))
        gained = centre.objective - trial.objective + repaid - float(penalties @ bundle.sides.excess(trial))
        if gained > SERIOUS * max(aggregate.decrease + repaid, 0.0):
            self._weight /= 3 if gained > GOOD * (aggregate.decrease + repaid) else 1
            self._move(trial)
            return True
        if not (self._sample_objective(trial) and self._cuts_off(trial, aggregate.decrease)):
            self._weight *= 2
        return False

    def _cuts_off(self, trial: Point, decrease: float) -> bool:
        """Whether the newest cut is close enough to the centre's value to count, and rules the trial point out."""
        cut, centre = self._bundle.cuts[-1], self.centre
        error = self._bundle.error(cut, centre)
        return error <= 3 * decrease and float(cut.slope @ (trial.x - centre.x)) - error >= -0.7 * decrease

    def _move(self, point: Point) -> None:
        self.centre = point
        self._on_move(point)
        self._sample_centre()

    def _feasible_trial(self, aggregate: Aggregate | None) -> tuple[Point, Aggregate] | None:
        """Cut off, or correct for, what the step violates. It calls the constraints only."""
        centre, bundle, shifts = self.centre, self._bundle, self._shifts.copy()
        equality = bundle.sides.equality
        for _ in range(20 + 2 * self._units.size):
            if aggregate is None:
                break
            trial = centre.clipped(aggregate.step)
            if not np.isfinite(trial.rows).all():
                break
            rounding = 8 * EPS * (np.abs(self._jacobian) @ np.abs(trial.x) + centre.constraints.row_limits)
            lengths = np.abs(self._jacobian * self._units).max(axis=1, initial=0.0)
            affordable = SERIOUS / 4 * abs(aggregate.decrease) * lengths / (bundle.steepest + EPS**2) + rounding
            excess = bundle.sides.excess(trial)
            is_off = centre.constraints.row_equality & (excess > np.minimum(affordable, FEASIBLE / 10))
            if trial.inside and not is_off.any():
                return trial, aggregate
            violated = ~equality & (excess > 0)
            unexplained = np.where(violated, excess, 0.0)
            if (worth_a_cut := self._inequalities[(unexplained > affordable)[self._inequalities]]).size:
                self._sample_rows(trial, worth_a_cut)
                for row in worth_a_cut:
                    unexplained[row] -= max(bundle.model(row, trial.x) + shifts[row], 0.0)
            shifts += (is_off & equality) * trial.rows + violated * (2 * np.maximum(unexplained, 0.0) + rounding)
            aggregate = self._solve(shifts)
        return None

    def _sample_centre(self) -> None:
        if self.centre.constraints.nonlinear_count:
            self._sample_rows(self.centre, self._inequalities, is_centre=True)
        self._sample_objective(self.centre)

    def _sample_rows(self, near: Point, rows: Indices, is_centre: bool = False) -> None:
        sampler, bundle = self._sampler, self._bundle
        sample = sampler.sample(
            lambda attempt: near.clipped(off_bounds(near, JITTER * WIDER**attempt * self._units * sampler.direction())),
            False,
        )
        if sample is None:
            return
        if is_centre:
            self._jacobian = dense(sample.jacobian)
        rounding = 100 * sample.rounding(sample.x)
        for row in rows:
            if abs(bundle.value(row, sample) - bundle.model(row, sample.x)) > rounding[row]:
                bundle.add(int(row), sample)

    def _sample_objective(self, near: Point) -> bool:
        sample = self._sampler.sample(partial(self._inside_beside, near), True) if near.objective < np.inf else None
        if sample is not None:
            self._bundle.add(OBJECTIVE, sample)
        return sample is not None

    def _inside_beside(self, near: Point, attempt: int) -> Point | None:
        """A random point close by, tilted away from the linear rows and from every piece of the others."""
        units, constraints, jitter = self._units, near.constraints, JITTER * WIDER**attempt
        direction = off_bounds(near, jitter * units * self._sampler.direction()) / (jitter * units)
        if (point := near.clipped(jitter * units * direction)).inside:
            return point
        cuts = [cut for cut in self._bundle.cuts if cut.row != OBJECTIVE and not constraints.row_equality[cut.row]]
        linear = np.flatnonzero(~constraints.nonlinear & ~constraints.equality)
        normals = np.vstack([*(cut.slope for cut in cuts), dense(self._first.normals(linear))]) * units
        lengths, values = (
            np.linalg.norm(normals, axis=1),
            np.append([cut.at(near.x) for cut in cuts], near.values[linear]),
        )
        is_near = (values > -100 * jitter * lengths) & (lengths > 0)
        normals = normals[is_near] / lengths[is_near, None]
        if (way := inward(normals, np.zeros(len(normals), dtype=bool))) is None:
            return near
        for lean in (0.0, 1.0, 8.0):
            if (point := near.clipped(jitter * units * (tilted(direction, way, normals)[0] + lean * way))).inside:
                return point
        return None

    def _resample_far_cuts(self, aggregate: Aggregate) -> bool:
        """Only gradients from close by may vouch for the centre. True if some had to be taken again."""
        bundle, centre = self._bundle, self.centre
        far = [cut for cut in aggregate.used if bundle.distance(cut.x, centre.x) > LOCAL]
        bundle.cuts = [cut for cut in bundle.cuts if not far or bundle.distance(cut.x, centre.x) <= LOCAL]
        for cut in far:
            self._sample(cut.row, centre.clipped((cut.x - centre.x) * FIRST_STEP / bundle.distance(cut.x, centre.x)))
        return bool(far)

    def _sample(self, row: int, near: Point) -> None:
        if row == OBJECTIVE:
            self._sample_objective(near)
        else:
            self._sample_rows(near, np.array([row]))

    def _finds_concavity(self) -> bool:
        """Gradients also average to zero on a ridge, as that of -|x|. There, some value lies below a cut."""
        centre, bundle = self.centre, self._bundle
        kinked = [row for row in (OBJECTIVE, *self._inequalities) if self._has_kink(row)]
        for step in np.kron(np.diag(PROBE * self._units), [[1], [-1]]):
            probe = centre.clipped(step)
            for row in kinked if largest(probe.x - centre.x) else ():
                if bundle.prune(row, probe.x, bundle.value(row, probe)):
                    self._sample(row, probe)
                    return True
        return False

    def _has_kink(self, row: int) -> bool:
        return row == OBJECTIVE or sum(cut.row == row for cut in self._bundle.cuts) > 1
