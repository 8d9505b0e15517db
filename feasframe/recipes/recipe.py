"""A recipe: one option for each stage, and the limits of a run."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from scipy.optimize import OptimizeResult

from feasframe.errors import InputError, unknown
from feasframe.recipes import parameters, recipe_file, registry
from feasframe.recipes.handover import Handover
from feasframe.recipes.recipe_file import RecipeFile
from feasframe.recipes.registry import KINDS, canonical
from feasframe.stages import (
    ActiveSet,
    Baseline,
    Correction,
    Direction,
    Hessian,
    Limits,
    LineSearch,
    Merit,
    Stage,
    Start,
)


@dataclass(frozen=True)
class Method:
    """What `method=` resolves to. It is also a custom method for `scipy.optimize.minimize`."""

    name: str
    stop: Limits

    def __call__(self, fun: Any, x0: Any, **arguments: Any) -> OptimizeResult:
        from feasframe.solver.minimize import minimize_for_scipy

        return minimize_for_scipy(self, fun, x0, **arguments)

    @property
    def stages(self) -> dict[str, Stage]:
        """The stages by kind, in the loop's order. An outside solver has none."""
        return {}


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
    handover: Handover | None = None
    # The stages for which the handover was set. It lapses if `dataclasses.replace` swaps one.
    _handing: tuple[Stage, ...] | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        stages = tuple(self.stages.values())
        if self.handover and self._handing is not None and not all(map(_is_same, stages, self._handing)):
            object.__setattr__(self, "handover", None)
        object.__setattr__(self, "_handing", stages if self.handover else None)

    @property
    def stages(self) -> dict[str, Stage]:
        return {kind: getattr(self, kind) for kind in KINDS}


@dataclass(frozen=True)
class Peer(Method):
    """An outside solver as a method."""

    baseline: Baseline


def recipe(base: str | os.PathLike[str] | Recipe = recipe_file.DEFAULT, /, **changes: Any) -> Recipe:
    """A built-in recipe, a recipe file or another recipe, with any of its stages or limits changed.

    Each keyword is a stage, `stop` or `handover`. A stage takes an option's name, the path of a Python file, a dict
    of parameters (with `"name"` to choose another option), or a stage object. `stop` takes a dict::

        recipe("luo_wang", hessian="lbfgs", line_search={"name": "armijo", "beta": 0.7}, stop={"max_time": 60})

    `handover` takes a dict, or None for none. A recipe whose stages are changed loses the one that it had.
    """
    if isinstance(base, Recipe):
        held = {kind: stage for kind, stage in base.stages.items() if _keeps(stage, changes.get(kind))}
        changes = changes | {kind: _adjusted(stage, changes.get(kind)) for kind, stage in held.items()}
        changed = compose(RecipeFile(base.name, stop=dict(base.stop)), changes | {"handover": None})
        is_same = all(map(_is_same, changed.stages.values(), base.stages.values()))
        return replace(changed, handover=_handover(dict(base.handover or {}), changes, is_same))
    if not isinstance(base, str | os.PathLike):
        raise InputError(f"A method is a name, the path of a recipe file or a feasframe.Recipe, not {base!r}.")
    if _baseline(base):
        raise InputError(f"{base} is an outside solver, not a recipe of stages. Pass method={base!r} as it is.")
    return compose(recipe_file.read(recipe_file.find(base)), changes)


def resolve(method: Any) -> Method:
    """The method that a name, a path or a recipe stands for. None is the default, as in SciPy."""
    if isinstance(method, Method):
        return method
    if method is None:
        return _named(recipe_file.DEFAULT)
    if isinstance(method, str):
        key = canonical(method)
        if key.removeprefix(registry.BUILT_IN) in recipe_file.built_in() or _baseline(key):
            return _named(key)
    return recipe(method)


def available() -> dict[str, list[str]]:
    """The names of the methods (recipes, then outside solvers) and of each stage's options."""
    methods = [*map(recipe_file.name_of, recipe_file.built_in()), *registry.baselines()]
    return {"method": methods, **{kind: list(registry.options(kind)) for kind in KINDS}}


def definition(name: str, folders: Sequence[Path] = ()) -> RecipeFile | type[Baseline]:
    """What defines a method: its file, looked for in `folders` first, or an outside solver's class."""
    if (found := _baseline(name)) and not any(canonical(name) in recipe_file.in_folder(folder) for folder in folders):
        return found
    return recipe_file.read(recipe_file.find(name, folders))


def compose(file: RecipeFile, changes: Mapping[str, Any]) -> Recipe:
    """The recipe of a file, with `changes` as in `recipe`."""
    for key in changes:
        if key not in (*KINDS, "stop", "handover"):
            raise unknown("stage", key, [*KINDS, "stop", "handover"])
    stages: dict[str, Any] = {kind: _stage(file, kind, changes.get(kind)) for kind in KINDS}
    changed = [kind for kind in KINDS if file.handover and kind in changes]
    is_same = all(_is_same(stages[kind], _stage(file, kind, None)) for kind in changed)
    handover = _handover(file.handover, changes, is_same)
    return Recipe(file.name, _limits(file.stop, changes.get("stop")), handover=handover, **stages)


def peer(baseline: type[Baseline], stop: Mapping[str, Any] | None = None) -> Peer:
    return Peer(baseline.name, _limits({}, stop), baseline())


@cache
def _named(name: str) -> Method:
    found = definition(name)
    return compose(found, {}) if isinstance(found, RecipeFile) else peer(found)


def _baseline(name: object) -> type[Baseline] | None:
    if not isinstance(name, str) or canonical(name) in map(recipe_file.name_of, recipe_file.built_in()):
        return None
    return registry.named(registry.baselines(), name)


def _stage(file: RecipeFile, kind: str, change: Any) -> Stage:
    given = dict(change) if isinstance(change, Mapping) else {} if change is None else {"name": change}
    name = given.pop("name", file.options.get(kind))
    option = name if isinstance(name, type) else type(name)
    if issubclass(option, Stage):
        if option.kind != kind:
            raise InputError(f"{option.__name__} is a {option.kind} stage, so it cannot be the {kind}.")
        option.name = getattr(option, "name", option.__name__)
        if isinstance(name, Stage):
            return _adjusted(name, given or None)
        return parameters.build(option, kind, given)
    name = os.fspath(name) if isinstance(name, os.PathLike) else name
    if not isinstance(name, str):
        raise InputError(
            f"{kind} takes the name of an option ({', '.join(registry.options(kind))}), "
            f"a dict of parameters or a stage, not {name!r}."
        )
    values = _over(file.params.get((kind, registry.option_key(name)), {}), given)
    return parameters.build(registry.option(kind, name), kind, values)


def _limits(base: Mapping[str, Any], change: Any) -> Limits:
    if isinstance(change, Limits):
        return change
    if not isinstance(change, Mapping | None):
        raise InputError(f"stop takes a dict with any of {', '.join(Limits.model_fields)}, not {change!r}.")
    return parameters.build(Limits, "stop", _over(base, change or {}))


def _handover(base: Mapping[str, Any], changes: Mapping[str, Any], has_same_stages: bool) -> Handover | None:
    """An ablation measures the stages that it names, so a hybrid hands over only if it is told to."""
    if "handover" not in changes:
        return _built_handover(base) if base and has_same_stages else None
    change = changes["handover"]
    if isinstance(change, Handover | None):
        return change
    if not isinstance(change, Mapping):
        raise InputError(
            f"handover takes None or a dict with any of {', '.join(Handover.model_fields)}, not {change!r}."
        )
    return _built_handover(_over(base, change))


def _built_handover(values: Mapping[str, Any]) -> Handover:
    """A wrong name is refused now, and not when the handover is due."""
    handover = parameters.build(Handover, "handover", values)
    if _baseline(handover.to):
        raise InputError(f"handover.to is {handover.to}, an outside solver, but it must be a recipe.")
    try:
        recipe_file.find(handover.to)
        if handover.hessian:
            registry.option("hessian", handover.hessian)
    except InputError as error:
        raise InputError(f"In handover: {error}") from None
    return handover


def _is_same(one: Stage, other: Stage) -> bool:
    return one is other or (type(one) is type(other) and dict(one) == dict(other))


def _over(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    changed = {canonical(str(key)) for key in changes}
    return {key: value for key, value in base.items() if canonical(key) not in changed} | dict(changes)


def _keeps(stage: Stage, change: Any) -> bool:
    """Whether a change leaves the option as it is, parameters aside."""
    name = change.get("name") if isinstance(change, Mapping) else change
    return name is None or (isinstance(name, str) and canonical(name) == canonical(registry.name_of(stage)))


def _adjusted(stage: Stage, change: Any) -> Stage:
    if not isinstance(change, Mapping):
        return stage
    given = {key: value for key, value in change.items() if key != "name"}
    return parameters.build(type(stage), stage.kind, _over(dict(stage), given))
