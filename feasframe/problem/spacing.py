"""How long the steps of finite differences are."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from feasframe.linalg import TINY, Indices, Vector
from feasframe.problem.point import Point

LEAST_UNIT = 1e-4  # a start that is all but zero says little about a variable's size
LONGEST = 0.1  # relative step, however loud the noise
DROWNED = 30  # a step of the user's that is this many times shorter than the noise asks for measures nothing
SHRINK, ROUNDS = 8, 14  # a step is fitted by dividing it by this, at most so often
AGREED = 1e-7  # relative gap between the slopes at two lengths that needs no shorter step


@dataclass(frozen=True)
class Request:
    """The steps that the user asks for, one for each variable: SciPy's `eps` and `finite_diff_rel_step`."""

    absolute: Vector | None = None
    relative: Vector | None = None

    def __bool__(self) -> bool:
        return self.absolute is not None or self.relative is not None


class Spacing:
    """A step is a variable's unit times precision^(1/2), or times precision^(1/3) for differences of second order.

    The unit is |x_i|, or a floor that the start suggests. `fit` shortens it where the curvature demands that, and from
    then on it follows the variable's distance from zero or from its bound.
    """

    def __init__(self, start: Point) -> None:
        constraints = start.constraints
        hinted = np.where(start.x == 0, 1.0, np.clip(100 * np.abs(start.x), LEAST_UNIT, 1.0))
        self._least_units = np.minimum(hinted, constraints.upper - constraints.lower)
        self._fitted: tuple[Vector, Vector, Vector] | None = None  # shares of the unit, steps and sizes at the fit

    def plain_units(self, point: Point) -> Vector:
        return np.maximum(np.abs(point.x), self._least_units)

    def shares(self, point: Point) -> Vector | float:
        """The share of its plain unit that each variable's curvature allows."""
        if self._fitted is None:
            return 1.0
        shares, steps, sizes = self._fitted
        return np.where(shares < 1, np.minimum(shares * (_sizes(point) + steps) / (sizes + steps), 1.0), 1.0)

    def plain_steps(self, point: Point, precision: float, noise: float, central: bool, request: Request) -> Vector:
        """Steps that balance truncation against `precision`, or against `noise` as a share of the function's change."""
        units, power = self.plain_units(point), 1 / 3 if central else 1 / 2
        own = min(max(precision, 3 * noise) ** power, LONGEST) * units
        asked = request.absolute if request.relative is None else request.relative * units
        if asked is None:
            return own
        return np.where(DROWNED * asked < own, own, asked) if noise else asked

    def fit(self, point: Point, steps: Vector, slopes: Callable[[Vector, Indices], Vector], noise: float) -> bool:
        """Shorten each of the plain `steps` until its slope agrees best with that at the next shorter one.

        `slopes(shares, variables)` takes differences of second order. True if a step has changed by much.
        """
        before, sizes, share = self.shares(point), _sizes(point), 1.0
        shares, least_gaps = np.ones(steps.size), np.full(steps.size, np.inf)
        open_ = np.arange(steps.size)
        longer = slopes(np.ones(steps.size), open_)
        for _ in range(ROUNDS):
            shorter, lengths = slopes(np.full(steps.size, share / SHRINK), open_), steps[open_] * share / SHRINK
            gaps = np.abs(shorter - longer)
            is_better = (gaps < least_gaps[open_]) & ((shorter != 0) | (share == 1))  # zero is a step lost to rounding
            shares[open_[is_better]], least_gaps[open_[is_better]] = share, gaps[is_better]
            agree = gaps <= np.maximum(10 * noise / lengths, AGREED * np.abs(shorter))
            # While a step is longer than its variable, as with log x, the gap may grow before it falls.
            is_past = (gaps > SHRINK * least_gaps[open_]) & (SHRINK**2 * lengths < sizes[open_])
            is_open = ~agree & ~is_past & (lengths > SHRINK**2 * np.spacing(np.abs(point.x[open_])))
            open_, longer, share = open_[is_open], shorter[is_open], share / SHRINK
            if not open_.size:
                break
        self._fitted = (shares, steps * shares + TINY, sizes) if shares.min() < 1 else None
        return bool(np.count_nonzero(np.abs(np.log(shares / before)) > np.log(SHRINK) / 2))


def _sizes(point: Point) -> Vector:
    """Each variable's distance from zero or from a bound, where functions tend to be singular."""
    constraints = point.constraints
    return np.minimum(np.abs(point.x), np.minimum(point.x - constraints.lower, constraints.upper - point.x))
