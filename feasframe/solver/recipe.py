"""A recipe: one option for each stage, and the limits of a run."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from scipy.optimize import OptimizeResult

from feasframe.solver import recipe_file, registry
from feasframe.stages import ActiveSet, Baseline, Correction, Direction, Hessian, Limits, LineSearch, Merit, Start


@dataclass(frozen=True)
class Method:
    """What `method=` resolves to. It is also a custom method for `scipy.optimize.minimize`."""

    name: str
    stop: Limits

    def __call__(self, fun: Any, x0: Any, **arguments: Any) -> OptimizeResult:
        from feasframe.solver.minimize import minimize_for_scipy

        return minimize_for_scipy(self, fun, x0, **arguments)


@dataclass(frozen=True)
class Recipe(Method):
    """A method composed of stages. Make one with `feasframe.recipe`."""

    start: Start
    active_set: ActiveSet
    direction: Direction
    correction: Correction
    merit: Merit
    line_search: LineSearch
    hessian: Hessian


@dataclass(frozen=True)
class Peer(Method):
    """An outside solver as a method."""

    baseline: Baseline


def recipe(base: str = "auto", /, **changes: Any) -> Recipe:
    file = recipe_file.read(base)
    stages: dict[str, Any] = {}
    for kind in registry.KINDS:
        change = changes.get(kind, {})
        given = dict(change) if isinstance(change, Mapping) else {"name": change}
        name = given.pop("name", file.options[kind])
        stages[kind] = registry.option(kind, name)(**file.params.get(kind, {}).get(name, {}) | given)
    return Recipe(file.name, Limits(**file.stop | changes.get("stop", {})), **stages)


def resolve(method: Any) -> Method:
    """The method that a name, a path or a recipe stands for."""
    return method if isinstance(method, Method) else recipe(method)


def available() -> dict[str, list[str]]:
    return {"method": recipe_file.built_in_names(), **{kind: list(registry.options(kind)) for kind in registry.KINDS}}
