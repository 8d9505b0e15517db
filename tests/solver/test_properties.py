"""Seeded properties of the default recipe, on convex problems with a planted solution."""

import os

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from feasframe import minimize

many = settings(max_examples=int(os.environ.get("FEASFRAME_EXAMPLES", 40)))
seeds = st.integers(0, 2**32 - 1)


class Planted:
    """Balls, half-spaces, planes and bounds around a chosen point, and an objective whose KKT point that is."""

    def __init__(self, seed, size):
        rng = self.rng = np.random.default_rng(seed)
        self.answer = answer = 3 * rng.normal(size=size)
        self.start = answer + rng.choice([0.1, 3, 30]) * rng.normal(size=size)
        way_in = rng.normal(size=size)  # every inequality gains along it, so that there is an interior
        self.constraints, self.tests, pull = [], [], np.zeros(size)
        for kind in rng.choice(["ball", "half-space", "plane"], rng.integers(0, min(size, 8) + 2), p=[0.5, 0.35, 0.15]):
            normal, is_active = rng.normal(size=size), rng.random() < 0.6
            normal -= (normal @ way_in + (0 if kind == "plane" else 1 + rng.random())) / (way_in @ way_in) * way_in
            self._add(kind, normal, 0.0 if is_active else rng.uniform(0.1, 2))
            pull += normal * (rng.normal() if kind == "plane" else is_active * rng.uniform(0, 3))
        side = -np.sign(way_in) * (rng.random(size) < 0.2)
        room = np.where(rng.random(size) < 0.5, np.inf, 2.0)
        self.bounds = Bounds(answer - np.where(side < 0, 0, room), answer + np.where(side > 0, 0, room))
        self._slope = -pull - side * rng.uniform(0, 3, size)
        mixing = rng.normal(size=(size, size))
        self._curvature = mixing @ mixing.T / size + 0.2 * np.eye(size)
        self.strays = 0

    def _add(self, kind, normal, room):
        if kind == "ball":
            centre, limit = self.answer - normal, normal @ normal / 2 + room
            ball = NonlinearConstraint(lambda x: (x - centre) @ (x - centre) / 2, -np.inf, limit, lambda x: x - centre)
            self.constraints.append(ball)
            self.tests.append(lambda x: ball.fun(x) <= limit)
        elif kind == "half-space":
            limit = normal @ self.answer + room
            self.constraints.append(LinearConstraint(normal, ub=limit))
            self.tests.append(lambda x: normal @ x - limit <= 100 * np.finfo(float).eps * (abs(normal) @ abs(x)))
        else:
            self.constraints.append(LinearConstraint(normal, normal @ self.answer, normal @ self.answer))

    def _offset(self, x):
        in_bounds = (self.bounds.lb <= x).all() and (x <= self.bounds.ub).all()
        self.strays += not (in_bounds and all(test(x) for test in self.tests))
        return x - self.answer

    def fun(self, x):
        d = self._offset(x)
        return self._slope @ d + d @ self._curvature @ d / 2 + 0.1 * (d**4).sum()

    def jac(self, x):
        d = self._offset(x)
        return self._slope + self._curvature @ d + 0.4 * d**3

    def check(self, scale=1.0, differences=False):
        jac = None if differences else lambda x: scale * self.jac(x)
        result = minimize(
            lambda x: scale * self.fun(x), self.start, jac=jac, bounds=self.bounds, constraints=self.constraints
        )
        assert result.success, result.message
        assert_allclose(result.x, self.answer, atol=1e-3)
        assert self.strays == result.nfev_outside == 0


@many
@given(seeds, st.sampled_from([2, 3, 5, 12, 40, 90]))
def test_auto_finds_the_planted_solution(seed, size):
    Planted(seed, size).check()


@many
@given(seeds, st.integers(2, 8))
def test_it_does_so_without_a_gradient(seed, size):
    Planted(seed, size).check(differences=True)


@many
@given(seeds, st.integers(2, 12), st.sampled_from([1e-10, 1e-4, 1e5, 1e10]), st.booleans())
def test_scaling_the_objective_does_not_change_the_answer(seed, size, scale, differences):
    Planted(seed, size).check(scale, differences)


@many
@given(seeds, st.integers(2, 12))
def test_reordering_the_constraints_does_not_change_the_answer(seed, size):
    problem = Planted(seed, size)
    problem.check()
    problem.rng.shuffle(problem.constraints)
    problem.check()
