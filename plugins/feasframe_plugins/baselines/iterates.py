"""Keeps track of where a peer stands."""

from collections.abc import Callable

import numpy as np

from feasframe.linalg import Vector
from feasframe.stages import Point


class Iterates:
    """Holds on to the current iterate, so that coming back to it after many trial points costs no second call."""

    def __init__(self, start: Point, report: Callable[[Point], None]) -> None:
        self.current, self.count = start, 0
        self._report = report

    def at(self, x: Vector) -> Point:
        return self.current if np.array_equal(x, self.current.x) else self.current.at(x)

    def accept(self, point: Point) -> None:
        self.current = point
        self.count += 1
        self._report(point)

    def move_to(self, x: Vector) -> Point:
        """Accept x unless it is the current iterate, or no point at all."""
        if np.isfinite(x).all() and (point := self.at(x)) is not self.current:
            self.accept(point)
        return self.current
