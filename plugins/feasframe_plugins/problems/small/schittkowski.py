"""Problems from Schittkowski, More Test Examples for Nonlinear Programming Codes (1987).

The data come from public transcriptions and not from the book. The tests check each optimum.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import LinearConstraint

from feasframe import Problem
from feasframe_plugins.problems.small.formulas import linear, minimise, quadratic, rows
from feasframe_plugins.problems.small.hs_linear import hs051
from feasframe_plugins.problems.small.hs_nonlinear import hs043, rosen_suzuki


def s264() -> Problem:
    return rosen_suzuki(limits=[8, 9, 5])


def s264_widened() -> Problem:
    """The conjugate projection paper's start is feasible only with 10 as the second limit, which gives HS43."""
    return replace(hs043(), x0=[-2, 1, -1, 1])


def s268() -> Problem:
    square = [
        [10197, -12454, -1013, 1948, 329],
        [-12454, 20909, -1733, -4914, -186],
        [-1013, -1733, 1755, 1089, -174],
        [1948, -4914, 1089, 1515, -22],
        [329, -186, -174, -22, 27],
    ]
    matrix = [[1, 1, 1, 1, 1], [-10, -10, 3, -5, -4], [8, -1, 2, 5, -3], [-8, 1, -2, -5, 3], [4, 2, -3, 5, -1]]
    return minimise(
        quadratic(square, [18340, -34198, 4542, 8672, 86], 14463),
        LinearConstraint(matrix, ub=[5, -20, 40, -11, 30]),
        start=[1] * 5,
        optimum=0,
    )


def s269() -> Problem:
    """HS51 with zero on the right of every equality."""
    balance = LinearConstraint([[1, 3, 0, 0, 0], [0, 0, 1, 1, -2], [0, 1, 0, 0, -1]], 0, 0)
    return replace(hs051(), x0=[2] * 5, constraints=[balance], optimum=176 / 43)


def s285() -> Problem:
    gains = np.array([486, 640, 758, 776, 477, 707, 175, 619, 627, 614, 475, 377, 524, 468, 529])
    squares = [
        [100, 100, 10, 5, 10, 0, 0, 25, 0, 10, 55, 5, 45, 20, 0],
        [90, 100, 10, 35, 20, 5, 0, 35, 55, 25, 20, 0, 40, 25, 10],
        [70, 50, 0, 55, 25, 100, 40, 50, 0, 30, 60, 10, 30, 0, 40],
        [50, 0, 0, 65, 35, 100, 35, 60, 0, 15, 0, 75, 35, 30, 65],
        [50, 10, 70, 60, 45, 45, 0, 35, 65, 5, 75, 100, 75, 10, 0],
        [40, 0, 50, 95, 50, 35, 10, 60, 0, 45, 15, 20, 0, 5, 5],
        [30, 60, 30, 90, 0, 30, 5, 25, 0, 70, 20, 25, 70, 15, 15],
        [20, 30, 40, 25, 40, 25, 15, 10, 80, 20, 30, 30, 5, 65, 20],
        [10, 70, 10, 35, 25, 65, 0, 30, 0, 0, 25, 0, 15, 50, 55],
        [5, 10, 100, 5, 20, 5, 10, 35, 95, 70, 20, 10, 35, 10, 30],
    ]
    return minimise(
        linear(-gains),
        rows(*map(quadratic, squares), upper=[385, 470, 560, 565, 645, 430, 485, 455, 390, 460]),
        start=[0] * 15,
        optimum=-8252,
    )


PROBLEMS = (s264, s268, s269, s285)
