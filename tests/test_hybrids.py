"""A hybrid may be refused or fail, but it does not crash, claim a false success or call the objective outside."""

import os
from dataclasses import dataclass, field

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, nnls

import feasframe
from feasframe.recipes import registry

OPTIONS = {kind: names for kind, names in feasframe.available().items() if kind != "method"}
BASES = ["luo_wang", "conjugate_projection", "sohrabi_ghasemi", "shi_zhou_hu"]
EXAMPLES = int(os.environ.get("FEASFRAME_EXAMPLES", 200))
BATCH = 50


def check_single_swaps(base, names):
    problems, stages, successes = [feasframe.load_problem(name) for name in names], feasframe.recipe(base).stages, []
    for kind, options in OPTIONS.items():
        for option in sorted(set(options) - {stages[kind].name}):
            hybrid = feasframe.recipe(base, **{kind: option}, stop={"max_iterations": 100})
            for problem in problems:
                try:
                    result = feasframe.solve(problem, hybrid)
                except feasframe.InputError:
                    successes.append(False)
                    continue
                case = f"{kind}={option} on {problem.name}"
                assert not result.success or result.fun == pytest.approx(problem.optimum, rel=1e-5, abs=1e-5), case
                assert result.nfev_outside == 0 or hybrid.merit.starts_outside, case
                successes.append(result.success)
    # The promises would hold trivially if nothing ran or nothing succeeded.
    assert sum(successes) >= len(successes) / 2


@pytest.mark.parametrize("base", [*BASES, "auto", "interior"])
def test_single_swaps_on_the_classic_problems(base):
    check_single_swaps(base, ["hs012", "hs022", "hs029", "hs035", "hs043", "hs076"])


@pytest.mark.parametrize("base", ["luo_wang", "auto", "interior"])
def test_single_swaps_on_equalities(base):
    check_single_swaps(base, ["hs014", "hs032", "hs042"])


def test_single_swaps_from_infeasible_starts():
    check_single_swaps("shi_zhou_hu_scaled", [f"{name}@shi_zhou_hu" for name in ("hs012", "hs035", "hs076")])


def test_a_refusal_names_the_stage_the_cause_and_a_recipe_that_works():
    with pytest.raises(feasframe.InputError, match=r"direction=prp does not handle nonlinear inequalities.*auto"):
        feasframe.solve(feasframe.load_problem("hs043"), feasframe.recipe("luo_wang", direction="prp"))


@dataclass
class Planted:
    """A convex objective whose minimum under balls, half-spaces, planes and bounds is at a known point.

    Rows may be repeated, and more may meet at that point than there are variables. A ball may be a sphere, which
    leaves the point a global minimum but adds other KKT points.
    """

    rng: np.random.Generator
    only_planes: bool
    calls: list = field(default_factory=list)

    def __post_init__(self):
        rng, some = self.rng, not self.only_planes
        n = rng.integers(2, 7)
        best = self.best = rng.normal(size=n)
        way_in = rng.normal(size=n)

        def rows(count):
            """Normals that leave room along `way_in`, and their gaps and multipliers at the minimum."""
            normals = rng.normal(size=(count, n))
            normals *= -np.sign(normals @ way_in)[:, None]
            active = rng.random(count) < 0.5
            return normals, ~active * rng.uniform(0.1, 1, count), active * rng.uniform(0.2, 2, count)

        outward, gaps, on_balls = rows(some * rng.integers(3))
        self.centres, self.squares = best - outward, (outward**2).sum(axis=1) + gaps
        self.sphere = (on_balls > 0) & (np.arange(gaps.size) == 0) & (rng.random() < 0.3) & (n > 3)
        self.faces, gaps, on_faces = rows(some * rng.integers(4))
        self.limits = self.faces @ best + gaps
        self.planes = rng.normal(size=(rng.integers(not some, 2), n))
        self.planes -= np.outer(self.planes @ way_in, way_in) / (way_in @ way_in)
        on_bounds = some * (rng.random(n) < 0.2) * -np.sign(way_in)
        boxed = some and rng.random() < 0.5
        self.lower = np.where(on_bounds < 0, best, best - 3 if boxed else -np.inf)
        self.upper = np.where(on_bounds > 0, best, best + 3 if boxed else np.inf)

        root = rng.normal(size=(n, n))
        self.curvature = root @ root.T / n + np.eye(n) / 2
        self.pull = -(on_balls @ outward + on_faces @ self.faces + on_bounds + self.planes.sum(axis=0))
        self.start = best + 2 * rng.normal(size=n)
        self.copies = 2 if rng.random() < 0.2 else 1

    def objective(self, x):
        z = x - self.best
        return self.pull @ z + z @ self.curvature @ z / 2 + (z**4).sum() / 4

    def gradient(self, x):
        z = x - self.best
        return self.pull + self.curvature @ z + z**3

    def balls(self, x):
        assert (self.lower <= x).all()
        assert (x <= self.upper).all()
        return ((x - self.centres) ** 2).sum(axis=1) - self.squares

    def problem(self, scale, with_gradient, with_hessian):
        def watched(function):
            return lambda x: (self.calls.append(x.copy()), scale * function(x))[1]

        constraints = []
        if self.centres.size:
            constraints.append(
                NonlinearConstraint(
                    self.balls,
                    np.where(self.sphere, 0, -np.inf),
                    0,
                    jac=lambda x: 2 * (x - self.centres),
                    hess=lambda x, v: 2 * v.sum() * np.eye(x.size),
                )
            )
        if self.faces.size:
            constraints.append(LinearConstraint(self.faces, ub=self.limits))
        if self.planes.size:
            constraints.append(LinearConstraint(self.planes, self.planes @ self.best, self.planes @ self.best))
        return feasframe.Problem(
            watched(self.objective),
            self.start,
            jac=watched(self.gradient) if with_gradient else None,
            hess=watched(lambda x: self.curvature + np.diag(3 * (x - self.best) ** 2)) if with_hessian else None,
            bounds=Bounds(self.lower, self.upper),
            constraints=constraints * self.copies,
        )

    def is_inside(self, x):
        rounding = 100 * np.finfo(float).eps * (np.abs(self.faces) @ np.abs(x))
        return (self.balls(x)[~self.sphere] <= 0).all() and (self.faces @ x - self.limits <= rounding).all()

    def is_solution(self, x):
        balls, planes = self.balls(x), self.planes @ (x - self.best)
        values = np.concatenate([balls, self.faces @ x - self.limits, self.lower - x, x - self.upper])
        if max(values.max(), np.abs([*planes, *balls[self.sphere], 0]).max()) > 1e-5:
            return False
        if not self.sphere.any():
            return abs(self.objective(x)) <= 1e-4
        outward, axes = x - self.centres, np.eye(x.size)
        near = np.vstack([outward, self.faces, -axes, axes])[values >= -1e-3]
        cone = np.vstack([near, self.planes, -self.planes, -outward[self.sphere]])
        return nnls(cone.T, -self.gradient(x))[1] <= 1e-2 * max(1, np.linalg.norm(self.gradient(x)))


def with_partners(stages):
    """The stages, with options swapped in that provide what one of them needs."""
    chosen = [registry.option(kind, name) for kind, name in stages.items()]
    unmet = {need for each in chosen for need in each.stage_needs}.difference(*(each.stage_provides for each in chosen))
    partners = {
        kind: name for kind in OPTIONS for name in OPTIONS[kind] if unmet & registry.option(kind, name).stage_provides
    }
    return with_partners(stages | partners) if partners else stages


def random_run(seed, options=OPTIONS):
    """Solve one random problem by one random recipe, check the promises, and return the result or None."""
    rng = np.random.default_rng(seed)
    stages = with_partners({kind: str(rng.choice(names)) for kind, names in options.items()})
    hybrid = feasframe.recipe(str(rng.choice([*BASES, "auto"])), **stages, stop={"max_iterations": 60})
    only_planes = hybrid.direction.handles == feasframe.stages.Kind.LINEAR_EQUALITIES and rng.random() < 0.9
    planted = Planted(rng, only_planes)
    scale = rng.choice([1, 1, 1e10, 1e-10])
    case = f"seed {seed}, scale {scale:g}, {hybrid.name} with {stages}"
    with_gradient, with_hessian = rng.random() < 0.85, rng.random() < 0.5 or stages["hessian"] == "exact"
    try:
        result = feasframe.solve(planted.problem(scale, with_gradient, with_hessian), hybrid)
    except feasframe.InputError:
        assert not planted.calls, case
        return None
    inside = [planted.is_inside(x) for x in planted.calls]
    if stages["merit"] == "centres" and stages["start"] == "project_linear":
        # Calls outside are allowed until an iterate is feasible, and then no more.
        first = next((step for step in result.history if step.violation == 0), None)
        calls = 0 if first is None else first.nfev + 2 * first.njev
        inside = inside[calls:] if first else []
    assert all(inside), case
    assert not result.success or planted.is_solution(result.x), case
    return result


@pytest.mark.parametrize("first", range(0, EXAMPLES, BATCH))
def test_random_recipes_keep_the_promises_on_random_problems(first):
    results = [random_run(seed) for seed in range(first, first + BATCH)]
    # The promises would hold trivially if nothing ran or nothing succeeded.
    assert sum(result is not None and result.success for result in results) >= BATCH / 3


@pytest.mark.parametrize("seed", [535, 1290, 1366, 2447, 2830])
def test_wild_multipliers_and_steps_on_a_scaled_objective_give_no_false_verdict(seed):
    # A seed names its recipe only among the options that it was found with.
    later = {"interior", "primal_dual", "chord", "barrier", "filter", "available", "partitioned"}
    result = random_run(seed, {kind: [name for name in names if name not in later] for kind, names in OPTIONS.items()})
    assert result.reason != "infeasible"
