"""What IPOPT and Uno share: callbacks that fill arrays, behind bindings that do not pass exceptions on."""

import importlib
from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from feasframe import InputError
from feasframe.linalg import Vector
from feasframe.stages import Baseline, Limits, Point
from feasframe_plugins.baselines.iterates import Iterates
from feasframe_plugins.baselines.pattern import Pattern, PatternGrew, hessian_pattern, jacobian_pattern
from feasframe_plugins.baselines.relay import Relay

TIGHTENING = 1e-2  # of stop.tolerance; at its default this gives 1e-8, which is IPOPT's own default
# The objective after an exception. Any line search accepts it at once, and so reaches the callback that can stop.
IRRESISTIBLE = -1e100
LARGEST_COUNT = 2**31 - 1  # an option is a C int
# A point gives the Lagrangian with the objective's factor 1. A factor of 0 becomes this, which rounding then removes.
LEAST_FACTOR = 1e-20


class Callbacks:
    """The problem in the form of both bindings: row_lower <= rows(x) <= 0, inside the bounds."""

    def __init__(self, iterates: Iterates, pattern: Pattern, curvature: Pattern | None, relay: Relay) -> None:
        self.iterates, self.pattern, self.curvature, self.relay = iterates, pattern, curvature, relay
        self.differentiated = iterates.current  # where the solver last asked for a derivative
        constraints = iterates.current.constraints
        self.lower, self.upper = constraints.lower.copy(), constraints.upper.copy()
        self.row_lower = np.where(constraints.row_equality, 0.0, -np.inf)
        self.row_upper = np.zeros(constraints.row_count)
        self.objective = relay.wrap(lambda x: iterates.at(x).objective, lambda x: IRRESISTIBLE)
        self.gradient = self.filler(lambda x: self._differentiate(x).gradient)
        self.rows = self.filler(lambda x: iterates.at(x).rows)
        self.jacobian = self.filler(lambda x: pattern.entries(self._differentiate(x).jacobian))

    def hessian(self, x: Vector, factor: float, multipliers: Vector) -> Vector:
        """The entries of the Hessian of factor * objective + multipliers' rows, at the places of `curvature`."""
        assert self.curvature is not None
        point, factor = self.iterates.at(x), max(factor, LEAST_FACTOR)
        weights = np.append(multipliers / factor, np.zeros(point.constraints.bound_count))
        return factor * self.curvature.entries(point.lagrangian_hessian(weights))

    def _differentiate(self, x: Vector) -> Point:
        self.differentiated = self.iterates.at(x)
        return self.differentiated

    def filler(self, function: Callable[..., Vector]) -> Callable[..., None]:
        """A callback that writes the function's value into its last argument."""
        return self.relay.wrap(lambda *a: np.copyto(a[-1], function(*a[:-1])), lambda *a: a[-1].fill(0))


class CompiledPeer(Baseline):
    binding: ClassVar[str]
    uses_second_derivatives: ClassVar[bool] = True

    def check(self, start: Point) -> None:
        try:
            importlib.import_module(self.binding)
        except ImportError as error:
            raise InputError(
                f"The method {self.name} needs the extra 'peers' ({error}). "
                "Install it with: pip install 'feasframe[peers]'"
            ) from error

    def solve(self, start: Point, limits: Limits, report: Callable[[Point], None]) -> Point:
        iterates, pattern, curvature = Iterates(start, report), jacobian_pattern(start), hessian_pattern(start)
        while True:
            try:
                with Relay() as relay:
                    callbacks = Callbacks(iterates, pattern, curvature, relay)
                    x = self.run(callbacks, TIGHTENING * limits.tolerance, limits.max_iterations - iterates.count)
                return iterates.move_to(x)
            except PatternGrew:  # the solver cannot take a new one during a run, so it starts again where it stands
                self.count("pattern_grew")

    @abstractmethod
    def run(self, callbacks: Callbacks, tolerance: float, max_iterations: int) -> Vector:
        """Solve from the current iterate, and stop soon after the relay holds an error."""
