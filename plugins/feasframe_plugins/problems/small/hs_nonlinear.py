"""Hock-Schittkowski problems with nonlinear constraints.

Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981).
"""

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from feasframe import Problem
from feasframe_plugins.problems.small.formulas import (
    formula,
    linear,
    minimise,
    powers,
    products,
    quadratic,
    rows,
    volume,
)


def hs010() -> Problem:
    return minimise(linear([1, -1]), rows(quadratic([[3, -2], [0, 1]]), upper=1), start=[-10, 10], optimum=-1)


def hs011() -> Problem:
    parabola = rows(quadratic([1, 0], [0, -1]), upper=0)
    return minimise(quadratic([1, 1], [-10, 0]), parabola, start=[4.9, 0.1], optimum=-8.498464223)


def hs012() -> Problem:
    ellipse = rows(quadratic([4, 1]), upper=25)
    return minimise(quadratic([[0.5, -1.0], [0.0, 1.0]], -7), ellipse, start=[0, 0], optimum=-30)


def hs014() -> Problem:
    ellipse, line = rows(quadratic([0.25, 1]), upper=1), LinearConstraint([[1, -2]], -1, -1)
    return minimise(powers(np.eye(2), [2, 1]), ellipse, line, start=[2, 2], optimum=9 - 2.875 * np.sqrt(7))


def hs015() -> Problem:
    rosenbrock = formula(
        lambda x1, x2: 100 * (x2 - x1**2) ** 2 + (1 - x1) ** 2,
        lambda x1, x2: [-400 * x1 * (x2 - x1**2) - 2 * (1 - x1), 200 * (x2 - x1**2)],
        lambda x1, x2: [[1200 * x1**2 - 400 * x2 + 2, -400 * x1], [-400 * x1, 200]],
    )
    curves = rows(quadratic([[0, 1], [0, 0]]), quadratic([0, 1], [1, 0]), lower=[1, 0])
    return minimise(rosenbrock, curves, upper=[0.5, np.inf], start=[-2, 1], optimum=306.5)


def hs018() -> Problem:
    curves = rows(quadratic([[0, 1], [0, 0]]), quadratic([1, 1]), lower=25)
    return minimise(quadratic([0.01, 1]), curves, lower=[2, 0], upper=50, start=[2, 2], optimum=5)


def hs022() -> Problem:
    parabola, line = rows(quadratic([1, 0], [0, -1]), upper=0), LinearConstraint([[1, 1]], ub=2)
    return minimise(powers(np.eye(2), [2, 1]), parabola, line, start=[2, 2], optimum=1)


def hs023() -> Problem:
    parabolas = quadratic([1, 0], [0, -1]), quadratic([0, 1], [-1, 0])
    curves = rows(quadratic([1, 1]), quadratic([9, 1]), *parabolas, lower=[1, 9, 0, 0])
    line = LinearConstraint([[1, 1]], lb=1)
    return minimise(quadratic([1, 1]), curves, line, lower=-50, upper=50, start=[3, 1], optimum=2)


def hs029() -> Problem:
    return minimise(volume(3), rows(quadratic([1, 2, 4]), upper=48), start=[1] * 3, optimum=-16 * np.sqrt(2))


def hs030() -> Problem:
    cylinder = rows(quadratic([1, 1, 0]), lower=1)
    return minimise(quadratic([1, 1, 1]), cylinder, lower=[1, -10, -10], upper=10, start=[1] * 3, optimum=1)


def hs031() -> Problem:
    hyperbola = rows(quadratic(products(3, {(1, 2): 1})), lower=1)
    return minimise(quadratic([9, 1, 9]), hyperbola, lower=[-10, 1, -10], upper=[10, 10, 1], start=[1] * 3, optimum=6)


def hs032() -> Problem:
    cubic = formula(
        lambda x1, x2, x3: 6 * x2 + 4 * x3 - x1**3,
        lambda x1, x2, x3: [-3 * x1**2, 6, 4],
        lambda x1, x2, x3: np.diag([-6 * x1, 0, 0]),
    )
    objective, simplex = powers([[1, 3, 1], [1, -1, 0]], weights=[1, 4]), LinearConstraint([[1, 1, 1]], 1, 1)
    return minimise(objective, rows(cubic, lower=3), simplex, lower=0, start=[0.1, 0.7, 0.2], optimum=1)


def hs033() -> Problem:
    objective = formula(
        lambda x1, x2, x3: (x1 - 1) * (x1 - 2) * (x1 - 3) + x3,
        lambda x1, x2, x3: [3 * x1**2 - 12 * x1 + 11, 0, 1],
        lambda x1, x2, x3: np.diag([6 * x1 - 12, 0, 0]),
    )
    surfaces = rows(quadratic([-1, -1, 1]), quadratic([1, 1, 1]), lower=[0, 4])
    return minimise(objective, surfaces, lower=0, upper=[np.inf, np.inf, 5], start=[0, 0, 3], optimum=np.sqrt(2) - 6)


def _exponential_chain(costs: list[float], optimum: float) -> Problem:
    """A linear objective under x2 >= exp(x1) and x3 >= exp(x2)."""
    chain = NonlinearConstraint(
        lambda x: x[1:] - np.exp(x[:2]),
        0,
        np.inf,
        jac=lambda x: np.array([[-np.exp(x[0]), 1, 0], [0, -np.exp(x[1]), 1]]),
        hess=lambda x, weights: np.diag([*(-np.exp(x[:2]) * weights), 0]),
    )
    return minimise(linear(costs), chain, lower=0, upper=[100, 100, 10], start=[0, 1.05, 2.9], optimum=optimum)


def hs034() -> Problem:
    return _exponential_chain([-1, 0, 0], optimum=-np.log(np.log(10)))


def hs042() -> Problem:
    circle, plane = rows(quadratic([0, 0, 1, 1]), lower=2, upper=2), LinearConstraint([[1, 0, 0, 0]], 2, 2)
    return minimise(powers(np.eye(4), [1, 2, 3, 4]), circle, plane, start=[1] * 4, optimum=28 - 10 * np.sqrt(2))


def rosen_suzuki(limits: list[float]) -> Problem:
    ellipsoids = rows(
        quadratic([1, 1, 1, 1], [1, -1, 1, -1]),
        quadratic([1, 2, 1, 2], [-1, 0, 0, -1]),
        quadratic([2, 1, 1, 0], [2, -1, 0, -1]),
        upper=limits,
    )
    return minimise(quadratic([1, 1, 2, 1], [-5, -5, -21, 7]), ellipsoids, start=[0] * 4, optimum=-44)


def hs043() -> Problem:
    return rosen_suzuki(limits=[8, 10, 5])


def hs065() -> Problem:
    objective = powers([[1, -1, 0], [1, 1, 0], [0, 0, 1]], [0, 10, 5], weights=[1, 1 / 9, 1])
    ball, box = rows(quadratic([1, 1, 1]), upper=48), np.array([4.5, 4.5, 5])
    return minimise(objective, ball, lower=-box, upper=box, start=[-5, 5, 0], optimum=0.9535288568)


def hs066() -> Problem:
    return _exponential_chain([-0.8, 0, 0.2], optimum=0.5181632742)


def hs083() -> Problem:
    return minimise(
        quadratic(products(5, {(3, 3): 5.3578547, (1, 5): 0.8356891}), [37.293239, 0, 0, 0, 0], -40792.141),
        rows(
            quadratic(products(5, {(2, 5): 0.0056858, (1, 4): 0.0006262, (3, 5): -0.0022053}), 0, 85.334407),
            quadratic(products(5, {(2, 5): 0.0071317, (1, 2): 0.0029955, (3, 3): 0.0021813}), 0, 80.51249),
            quadratic(products(5, {(3, 5): 0.0047026, (1, 3): 0.0012547, (3, 4): 0.0019085}), 0, 9.300961),
            lower=[0, 90, 20],
            upper=[92, 110, 25],
        ),
        lower=[78, 33, 27, 27, 27],
        upper=[102, 45, 45, 45, 45],
        start=[78, 33, 27, 27, 27],
        optimum=-30665.53867,
    )


def hs084() -> Problem:
    """Each function is x1 (a + b.(x2, ..., x5)), the objective with a constant added."""
    first = np.eye(5)[0]
    constraints = [
        (-145421.402, [0, 2931.1506, -40.427932, 5106.192, 15711.36]),
        (-155011.1084, [0, 4360.53352, 12.9492344, 10236.884, 13176.786]),
        (-326669.5104, [0, 7390.68412, -27.8986976, 16643.076, 30988.146]),
    ]
    gains = [0, 150512.5253, -156.6950325, 476470.3222, 729482.8271]
    return minimise(
        quadratic(-np.outer(first, gains), 8720288.849 * first, 24345),
        rows(
            *(quadratic(np.outer(first, b), a * first) for a, b in constraints), lower=0, upper=[294e3, 294e3, 277200]
        ),
        lower=[0, 1.2, 20, 9, 6.5],
        upper=[1000, 2.4, 60, 9.3, 7],
        start=[2.52, 2, 37.5, 9.25, 6.8],
        optimum=-5280335.133,
    )


def hs100() -> Problem:
    separable = powers(
        np.eye(7)[[0, 1, 2, 3, 4, 6]], [10, 12, 0, 11, 0, 0], weights=[1, 5, 1, 3, 10, 1], exponents=[2, 2, 4, 2, 6, 4]
    )
    coupling = quadratic(products(7, {(6, 6): 7, (6, 7): -4}), [0, 0, 0, 0, 0, -10, -8])
    quartic = formula(
        lambda x1, x2, x3, x4, x5, x6, x7: 2 * x1**2 + 3 * x2**4 + x3 + 4 * x4**2 + 5 * x5,
        lambda x1, x2, x3, x4, x5, x6, x7: [4 * x1, 12 * x2**3, 1, 8 * x4, 5, 0, 0],
        lambda x1, x2, x3, x4, x5, x6, x7: np.diag([4, 36 * x2**2, 0, 8, 0, 0, 0]),
    )
    surfaces = rows(
        quartic,
        quadratic([0, 0, 10, 0, 0, 0, 0], [7, 3, 0, 1, -1, 0, 0]),
        quadratic([0, 1, 0, 0, 0, 6, 0], [23, 0, 0, 0, 0, 0, -8]),
        quadratic(products(7, {(1, 1): 4, (2, 2): 1, (1, 2): -3, (3, 3): 2}), [0, 0, 0, 0, 0, 5, -11]),
        upper=[127, 282, 196, 0],
    )
    return minimise(separable + coupling, surfaces, start=[1, 2, 0, 4, 0, 1, 1], optimum=680.6300574)


def hs113() -> Problem:
    unit = np.eye(10)
    separable = powers(unit[2:], [10, 5, 3, 1, 0, 11, 10, 7], weights=[1, 4, 1, 2, 5, 7, 2, 1])
    coupling = quadratic(products(10, {(1, 1): 1, (2, 2): 1, (1, 2): 1}), [-14, -16] @ unit[:2], 45)
    surfaces = rows(
        powers(unit[:3], [2, 3, 0], weights=[3, 4, 2]) + linear(-7 * unit[3]),
        powers(unit[[0, 2]], [0, 6], weights=[5, 1]) + linear(8 * unit[1] - 2 * unit[3]),
        powers(unit[[0, 1, 4]], [8, 4, 0], weights=[0.5, 2, 3]) + linear(-unit[5]),
        powers(unit[:2], [0, 2], weights=[1, 2]) + quadratic(products(10, {(1, 2): -2}), 14 * unit[4] - 6 * unit[5]),
        powers(unit[[8]], 8, weights=12) + linear(-3 * unit[0] + 6 * unit[1] - 7 * unit[9]),
        upper=[120, 40, 30, 0, 0],
    )
    planes = [[4, 5, 0, 0, 0, 0, -3, 9, 0, 0], [10, -8, 0, 0, 0, 0, -17, 2, 0, 0], [-8, 2, 0, 0, 0, 0, 0, 0, 5, -2]]
    return minimise(
        separable + coupling,
        surfaces,
        LinearConstraint(planes, ub=[105, 0, 12]),
        start=[2, 3, 5, 5, 1, 2, 7, 3, 6, 10],
        optimum=24.30620907,
    )


PROBLEMS = (
    hs010, hs011, hs012, hs014, hs015, hs018, hs022, hs023, hs029, hs030, hs031,
    hs032, hs033, hs034, hs042, hs043, hs065, hs066, hs083, hs084, hs100, hs113,
)  # fmt: skip
