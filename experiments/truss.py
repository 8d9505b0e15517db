"""Sizes a braced mast whose cost does not exist for a design that buckles, with feasframe and with SLSQP.

    python experiments/truss.py
    python -m feasframe problem=experiments/truss.py

The mast is a plane, pin-jointed aluminium truss that carries a weight and a wind load at its top. The variables are
the areas, in cm^2, of the legs and of the braces of each storey. The cost is the mass plus a price on the sway, which
comes from a second-order analysis, (K + G) u = p. Past the buckling load K + G is not positive definite, and there is
no stable equilibrium to report. The constraints need only the first-order analysis, which exists for any positive
areas. The buckling of single bars is left out.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.linalg
import scipy.optimize
from scipy.optimize import Bounds, NonlinearConstraint, OptimizeResult

import feasframe
from feasframe.linalg import Vector

STOREYS, STOREY_HEIGHT, WIDTH = 6, 2.0, 0.75  # m
MODULUS, DENSITY, ALLOWED_STRESS = 70e9, 2700.0, 120e6  # Pa, kg/m^3, Pa
WEIGHT, WIND = 200e3, 1e3  # N
SAFETY = 1.5  # least ratio of the buckling load to the load
SWAY_PRICE = 200.0  # kg for each m
CM2 = 1e-4

# Nodes 2k and 2k + 1 are at level k, and level 0 is fixed. A bar is its two nodes and the number of its variable.
NODES = np.array([(side * WIDTH, level * STOREY_HEIGHT) for level in range(STOREYS + 1) for side in (0, 1)])
TAILS, HEADS, VARIABLES = np.transpose(
    [
        (2 * storey + tail, 2 * storey + head, 2 * storey + is_brace)
        for storey in range(STOREYS)
        for tail, head, is_brace in [(0, 2, 0), (1, 3, 0), (0, 3, 1), (1, 2, 1), (2, 3, 1)]
    ]
)
SPANS = NODES[HEADS] - NODES[TAILS]
LENGTHS = np.linalg.norm(SPANS, axis=1)


def relative_motion(directions: np.ndarray) -> np.ndarray:
    """The matrix from the free nodes' displacements to each bar's head less its tail, along its given direction."""
    ends = np.eye(len(NODES))[HEADS] - np.eye(len(NODES))[TAILS]
    return (ends[:, 2:, None] * directions[:, None, :]).reshape(len(ends), -1)


ALONG = relative_motion(SPANS / LENGTHS[:, None])
ACROSS = relative_motion(SPANS[:, ::-1] * [-1, 1] / LENGTHS[:, None])
LOAD = np.concatenate([np.zeros(4 * STOREYS - 4), [WIND / 2, -WEIGHT / 2] * 2])


def first_order(x: Vector) -> tuple[np.ndarray, np.ndarray, Vector]:
    """The elastic stiffness K, the geometric stiffness G and the bars' stresses."""
    areas = CM2 * x[VARIABLES]
    elastic = ALONG.T * (MODULUS * areas / LENGTHS) @ ALONG
    stresses = MODULUS * (ALONG @ np.linalg.solve(elastic, LOAD)) / LENGTHS
    return elastic, ACROSS.T * (stresses * areas / LENGTHS) @ ACROSS, stresses


def mass(x: Vector) -> float:
    return DENSITY * CM2 * x[VARIABLES] @ LENGTHS


def sway(x: Vector) -> float:
    """Of the top. Raises LinAlgError if the mast buckles."""
    elastic, geometric, _ = first_order(x)
    return scipy.linalg.cho_solve(scipy.linalg.cho_factor(elastic + geometric), LOAD)[-2]


def cost(x: Vector) -> float:
    return mass(x) + SWAY_PRICE * sway(x)


def stress_ratios(x: Vector) -> Vector:
    return first_order(x)[2] / ALLOWED_STRESS


def buckling_ratio(x: Vector) -> float:
    """The load over the buckling load: K + G is positive definite exactly while this is below 1."""
    elastic, geometric, _ = first_order(x)
    return scipy.linalg.eigh(-geometric, elastic, eigvals_only=True)[-1]


BOUNDS = Bounds(0.5, 100)
CONSTRAINTS = [
    NonlinearConstraint(stress_ratios, -1, 1),
    NonlinearConstraint(buckling_ratio, -np.inf, 1 / SAFETY),
]
problem = feasframe.Problem(cost, np.full(2 * STOREYS, 30.0), bounds=BOUNDS, constraints=CONSTRAINTS)


def is_safe(x: Vector) -> bool:
    return np.abs(stress_ratios(x)).max() <= 1 and buckling_ratio(x) <= 1 / SAFETY


@dataclass(frozen=True)
class Attempt:
    result: OptimizeResult | None  # None if the analysis raised
    calls: list[Vector]


def attempt(minimize: Callable[..., OptimizeResult], area: float, if_buckled: float | None = None) -> Attempt:
    """Starts with one area for all bars. `if_buckled` stands in for the cost of a buckled design."""
    calls = []

    def recorded_cost(x: Vector) -> float:
        calls.append(x.copy())
        try:
            return cost(x)
        except np.linalg.LinAlgError:
            if if_buckled is None:
                raise
            return if_buckled

    try:
        return Attempt(
            minimize(recorded_cost, np.full(2 * STOREYS, area), bounds=BOUNDS, constraints=CONSTRAINTS), calls
        )
    except np.linalg.LinAlgError:
        return Attempt(None, calls)


def cell(run: Attempt) -> str:
    if run.result is None:
        return f"`LinAlgError` at call {len(run.calls)}"
    outcome = f"{run.result.fun:.3f}" if run.result.success else run.result.message
    return f"{outcome} ({len(run.calls)} / {sum(not is_safe(x) for x in run.calls)})"


def main(areas: Sequence[float] = (5.0, 10.0, 20.0, 30.0, 40.0, 60.0)) -> None:
    slsqp = partial(scipy.optimize.minimize, method="SLSQP")
    print("Cost (objective calls / those outside the constraints)\n")
    print("| Start | `auto` | SLSQP | SLSQP, with a cost of 1e6 if buckled |\n|---|---|---|---|")
    for area in areas:
        runs = [attempt(feasframe.minimize, area), attempt(slsqp, area), attempt(slsqp, area, if_buckled=1e6)]
        state = ", buckled" if buckling_ratio(np.full(2 * STOREYS, area)) >= 1 else ""
        print(f"| {area:g} cm²{state} | {' | '.join(map(cell, runs))} |")

    x = feasframe.solve(problem).x
    print(f"\nLegs {x[0::2].round(1)} and braces {x[1::2].round(1)} cm², from the ground up.")
    print(f"Mass {mass(x):.1f} kg, sway {sway(x):.3f} m, buckling at {1 / buckling_ratio(x):.2f} times the load,")
    print(f"largest stress {np.abs(stress_ratios(x)).max():.0%} of the limit.")


if __name__ == "__main__":
    main()
