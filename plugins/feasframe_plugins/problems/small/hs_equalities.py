"""Hock-Schittkowski problems with nonlinear equalities.

Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981).
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import LinearConstraint, NonlinearConstraint

from feasframe import Problem
from feasframe_plugins.problems.small.formulas import (
    Smooth,
    composed,
    linear,
    minimise,
    monomial,
    powers,
    products,
    quadratic,
    rows,
    volume,
)

ROOT = np.sqrt(2)
SQUARE = (np.square, lambda z: 2 * z, lambda z: 2)
LOG = (np.log, lambda z: 1 / z, lambda z: -1 / z**2)
SINE = (np.sin, np.cos, lambda z: -np.sin(z))
EXP = (np.exp,) * 3


def _equal(*functions: Smooth, to: ArrayLike = 0) -> NonlinearConstraint:
    return rows(*functions, lower=to, upper=to)


def hs006() -> Problem:
    return minimise(powers([[1, 0]], 1), _equal(quadratic([-10, 0], [0, 10])), start=[-1.2, 1], optimum=0)


def hs007() -> Problem:
    lifted = quadratic([1, 0], constant=1)
    oval = _equal(composed(SQUARE, lifted) + quadratic([0, 1]), to=4)
    return minimise(composed(LOG, lifted) + linear([0, -1]), oval, start=[2, 2], optimum=-np.sqrt(3))


def _quartic_surface(level: float) -> NonlinearConstraint:
    return _equal(monomial(1, 0, 0) + monomial(1, 2, 0) + monomial(0, 0, 4), to=level)


def hs026() -> Problem:
    objective = powers([[1, -1, 0], [0, 1, -1]], exponents=[2, 4])
    return minimise(objective, _quartic_surface(3), start=[-2.6, 2, 2], optimum=0)


def hs027() -> Problem:
    objective = powers([[1, 0, 0]], 1, weights=0.01) + composed(SQUARE, quadratic([-1, 0, 0], [0, 1, 0]))
    return minimise(objective, _equal(quadratic([0, 0, 1], [1, 0, 0]), to=-1), start=[2] * 3, optimum=0.04)


def hs039() -> Problem:
    cubic = quadratic([0, 0, -1, 0], [0, 1, 0, 0]) + monomial(3, 0, 0, 0, factor=-1)
    curves = _equal(cubic, quadratic([1, 0, 0, -1], [0, -1, 0, 0]))
    return minimise(linear([-1, 0, 0, 0]), curves, start=[2] * 4, optimum=-1)


def hs040() -> Problem:
    curves = _equal(
        monomial(3, 0, 0, 0) + quadratic([0, 1, 0, 0]),
        monomial(2, 0, 0, 1) + linear([0, 0, -1, 0]),
        quadratic([0, 0, 0, 1], [0, -1, 0, 0]),
        to=[1, 0, 0],
    )
    return minimise(volume(4), curves, start=[0.8] * 4, optimum=-0.25)


def _wave_and_sextic(*levels: float) -> NonlinearConstraint:
    wave = monomial(2, 0, 0, 1, 0) + composed(SINE, linear([0, 0, 0, 1, -1]))
    return _equal(wave, linear([0, 1, 0, 0, 0]) + monomial(0, 0, 4, 2, 0), to=levels)


def _flat_bowl() -> Smooth:
    return powers([[1, -1, 0, 0, 0], *np.eye(5)[2:]], [0, 1, 1, 1], exponents=[2, 2, 4, 6])


def hs046() -> Problem:
    return minimise(_flat_bowl(), _wave_and_sextic(1, 2), start=[ROOT / 2, 1.75, 0.5, 2, 2], optimum=0)


def hs060() -> Problem:
    objective = powers([[1, 0, 0], [1, -1, 0], [0, 1, -1]], [1, 0, 0], exponents=[2, 2, 4])
    surface = _quartic_surface(4 + 3 * ROOT)
    return minimise(objective, surface, lower=-10, upper=10, start=[2] * 3, optimum=0.03256820025)


def hs063() -> Problem:
    objective = quadratic([[-1, -1, -1], [0, -2, 0], [0, 0, -1]], constant=1000)
    sphere, plane = _equal(quadratic([1, 1, 1]), to=25), LinearConstraint([[8, 14, 7]], 56, 56)
    return minimise(objective, sphere, plane, lower=0, start=[2] * 3, optimum=961.7151721)


def hs077() -> Problem:
    objective = powers([[1, 0, 0, 0, 0]], 1) + _flat_bowl()
    return minimise(objective, _wave_and_sextic(2 * ROOT, 8 + ROOT), start=[2] * 5, optimum=0.2415051288)


def _on_a_sphere() -> NonlinearConstraint:
    cone, cubic = quadratic(products(5, {(2, 3): 1, (4, 5): -5})), powers(np.eye(5)[:2], exponents=3)
    return _equal(quadratic([1] * 5), cone, cubic, to=[10, 0, -1])


def hs078() -> Problem:
    return minimise(volume(5, 1), _on_a_sphere(), start=[-2, 1.5, 2, -1, -1], optimum=-2.919700409)


def hs079() -> Problem:
    objective = powers(np.eye(5) - np.eye(5, k=-1), [1, 0, 0, 0, 0], exponents=[2, 2, 2, 4, 4])
    curves = _equal(
        quadratic([0, 1, 0, 0, 0], [1, 0, 0, 0, 0]) + monomial(0, 0, 3, 0, 0),
        quadratic([0, 0, -1, 0, 0], [0, 1, 0, 1, 0]),
        monomial(1, 0, 0, 0, 1),
        to=[2 + 3 * ROOT, 2 * ROOT - 2, 2],
    )
    return minimise(objective, curves, start=[2] * 5, optimum=0.0787768209)


def hs080() -> Problem:
    objective, box = composed(EXP, volume(5, 1)), np.array([2.3, 2.3, 3.2, 3.2, 3.2])
    return minimise(objective, _on_a_sphere(), lower=-box, upper=box, start=[-2, 2, 2, -1, -1], optimum=0.0539498478)


PROBLEMS = (hs006, hs007, hs026, hs027, hs039, hs040, hs046, hs060, hs063, hs077, hs078, hs079, hs080)
