"""What the quadratic-programming methods take and return."""

from dataclasses import dataclass

from feasframe.linalg.arrays import Vector

Box = tuple[Vector, Vector]  # lower and upper bounds on the step


@dataclass(frozen=True, slots=True)
class Solution:
    """B d + g + A' u + z = 0. A multiplier in z is positive at an upper bound and negative at a lower one."""

    step: Vector
    multipliers: Vector
    bound_multipliers: Vector | None
