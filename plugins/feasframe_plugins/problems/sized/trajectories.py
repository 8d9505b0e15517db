"""Two problems of optimal control from COPS: Dolan, Moré and Munson, report ANL/MCS-TM-273 (2004)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from feasframe import Problem
from feasframe.linalg import Vector
from feasframe_plugins.problems.sized.collocation import Dynamics, transcribe

# The rocket's units make its first height, its first mass and the gravity at the surface 1.
DRAG, THINNING, EXHAUST, MOST_THRUST, EMPTY = 310.0, 500.0, 0.5, 3.5, 0.6
ACCELERATION = 100.0  # of the particle


def rocket(steps: int) -> Problem:
    """Goddard's rocket: choose the thrust T that takes it highest before its mass m falls to 0.6.

    h' = v, v' = (T - D) / m - 1 / h^2 and m' = -2 T, with the drag D = 310 v^2 exp(-500 (h - 1)).
    """

    def air(h: Vector) -> Vector:
        return DRAG * np.exp(-THINNING * (h - 1))

    def rates(h: Vector, v: Vector, m: Vector, thrust: Vector) -> list[Vector]:
        return [v, (thrust - air(h) * v**2) / m - 1 / h**2, -thrust / EXHAUST]

    def slopes(h: Vector, v: Vector, m: Vector, thrust: Vector) -> Mapping[tuple[int, int], Any]:
        braking = air(h) * v / m  # D / (m v)
        return {
            (0, 1): 1.0,
            (1, 0): THINNING * braking * v + 2 / (h * h * h),
            (1, 1): -2 * braking,
            (1, 2): (braking * v - thrust / m) / m,
            (1, 3): 1 / m,
            (2, 3): -1 / EXHAUST,
        }

    def curvatures(h: Vector, v: Vector, m: Vector, thrust: Vector) -> Mapping[tuple[int, int, int], Any]:
        density = air(h) / m
        braking = density * v
        drag = braking * v
        return {
            (1, 0, 0): -(THINNING**2) * drag - 6 / (h * h) ** 2,
            (1, 0, 1): 2 * THINNING * braking,
            (1, 0, 2): -THINNING * drag / m,
            (1, 1, 1): -2 * density,
            (1, 1, 2): 2 * braking / m,
            (1, 2, 2): 2 * (thrust / m - drag) / m**2,
            (1, 2, 3): -1 / m**2,
        }

    t, one = np.linspace(0, 1, steps + 1), np.ones(steps + 1)
    start = np.array([one, t * (1 - t), 1 - (1 - EMPTY) * t, MOST_THRUST / 2 * one])
    lower, upper = np.outer([1, 0, EMPTY, 0], one), np.outer([np.inf, np.inf, 1, MOST_THRUST], one)
    lower[:3, 0] = upper[:3, 0] = 1, 0, 1
    upper[2, -1] = EMPTY
    costs = np.zeros(start.size + 1)
    costs[steps] = -1  # the last height
    return transcribe(Dynamics(rates, slopes, curvatures), start, lower, upper, costs)


def steering(steps: int) -> Problem:
    """Steer a particle from rest to the height 5 and the level speed 45 in the least time.

    Its acceleration is 100 (cos u, sin u), with |u| <= pi / 2. The states are its position and its velocity.
    """

    def rates(x: Vector, y: Vector, vx: Vector, vy: Vector, u: Vector) -> list[Vector]:
        return [vx, vy, ACCELERATION * np.cos(u), ACCELERATION * np.sin(u)]

    def slopes(*z: Vector) -> Mapping[tuple[int, int], Any]:
        return {(0, 2): 1.0, (1, 3): 1.0, (2, 4): -ACCELERATION * np.sin(z[4]), (3, 4): ACCELERATION * np.cos(z[4])}

    def curvatures(*z: Vector) -> Mapping[tuple[int, int, int], Any]:
        return {(2, 4, 4): -ACCELERATION * np.cos(z[4]), (3, 4, 4): -ACCELERATION * np.sin(z[4])}

    start = np.outer([0, 5, 45, 0, 0], np.linspace(0, 1, steps + 1))
    upper = np.outer([np.inf] * 4 + [np.pi / 2], np.ones(steps + 1))
    lower = -upper
    lower[:4, 0] = upper[:4, 0] = 0
    lower[1:4, -1] = upper[1:4, -1] = 5, 45, 0
    costs = np.append(np.zeros(start.size), 1.0)
    return transcribe(Dynamics(rates, slopes, curvatures), start, lower, upper, costs)
