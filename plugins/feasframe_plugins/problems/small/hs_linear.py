"""Hock-Schittkowski problems whose constraints are all linear.

Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981).
"""

import numpy as np
from scipy.optimize import LinearConstraint

from feasframe import Problem
from feasframe_plugins.problems.small.formulas import formula, minimise, powers, products, quadratic, volume


def hs003() -> Problem:
    objective = formula(
        lambda x1, x2: x2 + 1e-5 * (x2 - x1) ** 2,
        lambda x1, x2: [2e-5 * (x1 - x2), 1 + 2e-5 * (x2 - x1)],
        lambda x1, x2: [[2e-5, -2e-5], [-2e-5, 2e-5]],
    )
    return minimise(objective, lower=[-np.inf, 0], start=[10, 1], optimum=0)


def hs021() -> Problem:
    return minimise(
        quadratic([0.01, 1], constant=-100),
        LinearConstraint([[10, -1]], lb=10),
        lower=[2, -50],
        upper=50,
        start=[-1, -1],
        optimum=-99.96,
    )


def hs024() -> Problem:
    root = np.sqrt(3)
    k = 1 / (27 * root)
    objective = formula(
        lambda x1, x2: k * ((x1 - 3) ** 2 - 9) * x2**3,
        lambda x1, x2: [2 * k * (x1 - 3) * x2**3, 3 * k * ((x1 - 3) ** 2 - 9) * x2**2],
        lambda x1, x2: [
            [2 * k * x2**3, 6 * k * (x1 - 3) * x2**2],
            [6 * k * (x1 - 3) * x2**2, 6 * k * ((x1 - 3) ** 2 - 9) * x2],
        ],
    )
    triangle = LinearConstraint([[1 / root, -1], [1, root], [-1, -root]], lb=[0, 0, -6])
    return minimise(objective, triangle, lower=0, start=[1, 0.5], optimum=-1)


def hs028() -> Problem:
    return minimise(powers([[1, 1, 0], [0, 1, 1]]), LinearConstraint([[1, 2, 3]], 1, 1), start=[-4, 1, 1], optimum=0)


def hs035() -> Problem:
    return minimise(
        quadratic([[2, 2, 2], [0, 2, 0], [0, 0, 1]], [-8, -6, -4], 9),
        LinearConstraint([[1, 1, 2]], ub=3),
        lower=0,
        start=[0.5] * 3,
        optimum=1 / 9,
    )


def hs036() -> Problem:
    girth = LinearConstraint([[1, 2, 2]], ub=72)
    return minimise(volume(3), girth, lower=0, upper=[20, 11, 42], start=[10] * 3, optimum=-3300)


def hs037() -> Problem:
    girth = LinearConstraint([[1, 2, 2]], 0, 72)
    return minimise(volume(3), girth, lower=0, upper=42, start=[10] * 3, optimum=-3456)


def hs041() -> Problem:
    girth = LinearConstraint([[1, 2, 2, -1]], 0, 0)
    return minimise(volume(3, constant=2), girth, lower=0, upper=[1, 1, 1, 2], start=[2] * 4, optimum=52 / 27)


def hs044() -> Problem:
    matrix = [[1, 2, 0, 0], [4, 1, 0, 0], [3, 4, 0, 0], [0, 0, 2, 1], [0, 0, 1, 2], [0, 0, 1, 1]]
    return minimise(
        quadratic(products(4, {(1, 3): -1, (1, 4): 1, (2, 3): 1, (2, 4): -1}), [1, -1, -1, 0]),
        LinearConstraint(matrix, ub=[8, 12, 12, 8, 8, 5]),
        lower=0,
        start=[0] * 4,
        optimum=-15,
    )


def hs045() -> Problem:
    return minimise(volume(5, -1 / 120, 2), lower=0, upper=[1, 2, 3, 4, 5], start=[2] * 5, optimum=1)


def hs048() -> Problem:
    return minimise(
        powers([[1, 0, 0, 0, 0], [0, 1, -1, 0, 0], [0, 0, 0, 1, -1]], [1, 0, 0]),
        LinearConstraint([[1, 1, 1, 1, 1], [0, 0, 1, -2, -2]], [5, -3], [5, -3]),
        start=[3, 5, -3, 2, -2],
        optimum=0,
    )


def hs049() -> Problem:
    terms = [[1, -1, 0, 0, 0], [0, 0, 1, 0, 0], [0, 0, 0, 1, 0], [0, 0, 0, 0, 1]]
    return minimise(
        powers(terms, [0, 1, 1, 1], exponents=[2, 2, 4, 6]),
        LinearConstraint([[1, 1, 1, 4, 0], [0, 0, 1, 0, 5]], [7, 6], [7, 6]),
        start=[10, 7, 2, -3, 0.8],
        optimum=0,
    )


def hs050() -> Problem:
    return minimise(
        powers(np.eye(4, 5) - np.eye(4, 5, 1), exponents=[2, 2, 4, 2]),
        LinearConstraint([[1, 2, 3, 0, 0], [0, 1, 2, 3, 0], [0, 0, 1, 2, 3]], 6, 6),
        start=[35, -31, 11, 5, -5],
        optimum=0,
    )


def hs051() -> Problem:
    return minimise(
        powers([[1, -1, 0, 0, 0], [0, 1, 1, 0, 0], [0, 0, 0, 1, 0], [0, 0, 0, 0, 1]], [0, 2, 1, 1]),
        LinearConstraint([[1, 3, 0, 0, 0], [0, 0, 1, 1, -2], [0, 1, 0, 0, -1]], [4, 0, 0], [4, 0, 0]),
        start=[2.5, 0.5, 2, -1, 0.5],
        optimum=0,
    )


def hs076() -> Problem:
    return minimise(
        quadratic(np.diag([1, 0.5, 1, 0.5]) + products(4, {(1, 3): -1, (3, 4): 1}), [-1, -3, 1, -1]),
        LinearConstraint([[1, 2, 1, 1], [3, 1, 2, -1], [0, -1, -4, 0]], ub=[5, 4, -1.5]),
        lower=0,
        start=[0.5] * 4,
        optimum=-103 / 22,
    )


def hs118() -> Problem:
    """Three generators over five periods, with limits on ramping and a demand in each period."""
    return minimise(
        quadratic([1e-4, 1e-4, 1.5e-4] * 5, [2.3, 1.7, 2.2] * 5),
        LinearConstraint(np.eye(12, 15, 3) - np.eye(12, 15), -7, [6, 7, 6] * 4),
        LinearConstraint(np.kron(np.eye(5), np.ones(3)), lb=[60, 50, 70, 85, 100]),
        lower=[8, 43, 3] + [0] * 12,
        upper=[21, 57, 16] + [90, 120, 60] * 4,
        start=[20, 55, 15] + [20, 60, 20] * 4,
        optimum=664.82045,
    )


PROBLEMS = (
    hs003, hs021, hs024, hs028, hs035, hs036, hs037, hs041, hs044, hs045, hs048, hs049, hs050, hs051, hs076, hs118,
)  # fmt: skip
