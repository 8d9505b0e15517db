"""An option counts what its name does not say, and counts nothing where the plain method is enough."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import feasframe


def along_a_plane(curvature):
    """x0 + curvature x0^2 / 2, with x0 = x1."""
    return feasframe.Problem(
        lambda x: x[0] + curvature * x[0] ** 2 / 2,
        [1.0, 1.0],
        jac=lambda x: np.array([1 + curvature * x[0], 0]),
        constraints=LinearConstraint([[1, -1]], 0, 0),
    )


CONVEX, FLAT, CONCAVE = map(along_a_plane, [1, 0, -0.1])

# The event, the recipe, its changes, a problem that needs the rescue, and one that does not.
RESCUES = [
    ("length_clamped", "spg", {}, CONCAVE, CONVEX),
    ("first_trial_dropped", "rosen", {}, FLAT, CONVEX),
    ("first_trial_dropped", "rosen", {"line_search": "armijo"}, FLAT, CONVEX),
    ("first_trial_dropped", "rosen", {"line_search": "nonmonotone"}, FLAT, CONVEX),
    ("svd_skipped", "sohrabi_ghasemi", {"hessian": "lbfgs"}, "storage-1000", "hs035"),
    ("basis_skipped", "sohrabi_ghasemi", {"hessian": "lbfgs"}, "storage-1000", "hs035"),
    ("correction_dropped", "sohrabi_ghasemi", {}, "hs023", "hs028"),
    ("tangent_pushed", "sohrabi_ghasemi", {"direction": "sqp"}, "hs043", "hs028"),
    ("newton_correction", "sohrabi_ghasemi", {"direction": "sqp", "correction": "iterated"}, "hs012", "hs035"),
    ("drift_refused", "luo_wang", {"merit": "l1"}, "hs007", "hs043"),
]


@pytest.mark.parametrize(("event", "recipe", "changes", "needy", "plain"), RESCUES)
def test_a_rescue_is_counted_where_it_happens(event, recipe, changes, needy, plain):
    def events(problem):
        problem = feasframe.load_problem(problem) if isinstance(problem, str) else problem
        return feasframe.solve(problem, feasframe.recipe(recipe, **changes, stop={"max_iterations": 5})).events

    assert event in events(needy)
    assert event not in events(plain)
