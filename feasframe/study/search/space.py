"""The recipes that a search may try: the registry's options and their parameters, as the user has narrowed them."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from feasframe.errors import InputError, unknown
from feasframe.problem.point import Point
from feasframe.recipes import parameters, recipe_file, refusal, registry
from feasframe.recipes.recipe import Recipe, compose
from feasframe.recipes.recipe_file import DEFAULT, RecipeFile
from feasframe.recipes.registry import KINDS, canonical
from feasframe.stages import Stage
from feasframe.study.search.ranges import Choice, Interval, Range, is_rescue, is_whole, range_of
from feasframe.study.search.settings import Settings

# What differs from the starting recipe, in the loop's order: ("hessian", "bfgs") or ("hessian.scaled", True).
Changes = tuple[tuple[str, Any], ...]
# For a stage the options to choose from, and for a parameter a list of values or a tuple (low, high).
Narrowing = Mapping[str, Sequence[Any]]


@dataclass(frozen=True)
class Option:
    stage: Stage  # with the values that the starting recipe has for it
    ranges: Mapping[str, Range]


class Space:
    def __init__(self, start: Recipe, file: RecipeFile, settings: Settings, narrowing: Narrowing) -> None:
        """`file` holds the values that the starting recipe has for the options that it does not choose."""
        self.start, self._file = start, file
        self.left_out: dict[str, str] = {}  # each `stage=option`, with the reason
        self.refused: dict[str, str] = {}  # the problems that no candidate can take, with the reason
        keep = {canonical(key) for key in settings.keep}
        for key in (*keep, *narrowing):
            if (kind := key.partition(".")[0]) not in KINDS:
                raise unknown("stage in search.keep:" if key in keep else "stage", kind, KINDS)
            if key in narrowing and keep & {key, kind}:
                raise InputError(f"{key} is given values to search, but search.keep holds it fixed. Drop one of them.")
        self.options: dict[str, dict[str, Option]] = {}
        for kind, own in start.stages.items():
            stages = {own.name: own} if kind in keep else self._stages(own, narrowing.get(kind))
            for key in (*keep, *narrowing):
                _require_parameter(key, kind, stages.values())
            is_free = settings.parameters and kind not in keep
            self.options[kind] = {
                label: Option(stage, dict(_ranges(stage, is_free, keep, narrowing))) for label, stage in stages.items()
            }

    def fit(self, starts: Iterable[tuple[str, Point]]) -> None:
        """Leave out each option that would refuse one of the problems which the starting recipe takes.

        Problems that a stage with no other option refuses are noted: they would only water every ratio down.
        """
        for problem, point in starts:
            if objection := refusal.objection(self.start, point):
                stage, cause = objection
                if stage.kind not in self.swaps():
                    self.refused[problem] = f"{stage.kind}={stage.name} {cause}"
                continue
            for kind, label in [(kind, label) for kind, labels in self.swaps().items() for label in labels]:
                recipe = self.recipe(self.swapped((), {kind: label}))
                if objection := refusal.objection(recipe, point):
                    stage, cause = objection
                    link = "does not go with" if stage is self.start.stages[stage.kind] else "needs"
                    partner = "" if stage.kind == kind else f"{link} {stage.kind}={stage.name}, which "
                    where = "" if _unmet(recipe.stages.values()) else f" ({problem})"
                    self.left_out[f"{kind}={label}"] = f"{partner}{cause}{where}"
                    del self.options[kind][label]

    def own(self, kind: str) -> str:
        return self.start.stages[kind].name

    def swaps(self) -> dict[str, list[str]]:
        """For each stage that has some, the options other than the starting recipe's."""
        others = {kind: [label for label in self.options[kind] if label != self.own(kind)] for kind in KINDS}
        return {kind: labels for kind, labels in others.items() if labels}

    def origin(self) -> Changes:
        """Where hybrids of the starting recipe begin. They lose its handover, so they name the Hessian it gives."""
        rule = self.start.handover
        label = rule.hessian if rule and rule.second_derivatives else None
        return self.changed((), {"hessian": label}) if label in self.options["hessian"] else ()

    def chosen(self, changes: Changes) -> dict[str, str]:
        return {kind: dict(changes).get(kind, self.own(kind)) for kind in KINDS}

    def ranges(self, changes: Changes) -> dict[str, Range]:
        """Of the parameters of this candidate's options."""
        options = {kind: self.options[kind][label] for kind, label in self.chosen(changes).items()}
        return {f"{kind}.{name}": each for kind, option in options.items() for name, each in option.ranges.items()}

    def value(self, changes: Changes, key: str) -> Any:
        """What a stage or a parameter is for this candidate."""
        kind, _, name = key.partition(".")
        label = self.chosen(changes)[kind]
        return dict(changes).get(key, plain(self.options[kind][label].stage)[name]) if name else label

    def changed(self, changes: Changes, new: Mapping[str, Any]) -> Changes:
        """With new values. An option that is swapped out takes its parameters with it."""
        swapped = {kind for kind, label in self.chosen(changes).items() if new.get(kind, label) != label}
        merged = {key: value for key, value in changes if key.partition(".")[0] not in swapped} | dict(new)
        options = tuple((kind, label) for kind, label in merged.items() if kind in KINDS and label != self.own(kind))
        values = [(key, value) for key, value in merged.items() if "." in key and value != self.value(options, key)]
        return tuple(sorted([*options, *values], key=lambda item: (KINDS.index(item[0].partition(".")[0]), item[0])))

    def swapped(self, changes: Changes, swaps: Mapping[str, str]) -> Changes:
        """With these options and those that they need, and without those that then miss a partner.

        That is as far as the space has such options: `allows` tells.
        """
        free, step = list(KINDS), swaps
        while step:
            changes, free = self.changed(changes, step), [kind for kind in free if kind not in step]
            step = next(self._remedies(changes, free), {})
        return changes

    def _remedies(self, changes: Changes, kinds: Sequence[str]) -> Iterator[dict[str, str]]:
        """Swaps in these stages that meet a need, and then those that end one: for the default's option if possible."""
        stages = {kind: self.options[kind][label].stage for kind, label in self.chosen(changes).items()}
        unmet = _unmet(stages.values())
        for kind in kinds:
            yield from (
                {kind: label} for label, each in self.options[kind].items() if unmet & each.stage.stage_provides
            )
        for kind in (kind for kind in kinds if unmet & stages[kind].stage_needs):
            options, usual = self.options[kind], recipe_file.read(recipe_file.find(DEFAULT)).options[kind]
            labels = [self.own(kind), *sorted(options, key=lambda label: label != usual)]
            yield from ({kind: label} for label in labels if not options[label].stage.stage_needs)

    def undone(self, changes: Changes, keys: Iterable[str]) -> Changes:
        gone = set(keys)
        return tuple((key, value) for key, value in changes if not gone & {key, key.partition(".")[0]})

    def recipe(self, changes: Changes) -> Recipe:
        stages: dict[str, Any] = {}
        for kind, label in self.chosen(changes).items():
            values = {key.partition(".")[2]: value for key, value in changes if key.startswith(f"{kind}.")}
            stages[kind] = _with(self.options[kind][label].stage, values)
        return replace(self.start, **stages)

    def allows(self, changes: Changes) -> bool:
        """Whether its stages and values go together, and it calls the objective outside only if the start does."""
        try:
            recipe = self.recipe(changes)
        except InputError:
            return False
        return not _unmet(recipe.stages.values()) and (_starts_outside(self.start) or not _starts_outside(recipe))

    def _stages(self, own: Stage, named: Sequence[Any] | None) -> dict[str, Stage]:
        kind, stages = own.kind, {own.name: own}
        for choice in registry.options(kind) if named is None else named:
            try:
                stage = compose(self._file, self.start.stages | {kind: choice}).stages[kind]
            except InputError as error:
                if named is not None:
                    raise
                self.left_out[f"{kind}={choice}"] = f"cannot be built: {str(error).rstrip('.')}"
                continue
            if type(stage) is type(own) and not isinstance(choice, Stage):
                continue
            if stage not in stages.values():
                namesakes = sum(other.name == stage.name for other in stages.values())
                stages[f"{stage.name}#{namesakes + 1}" if namesakes else stage.name] = stage
        return stages


def plain(stage: Stage) -> dict[str, Any]:
    """The parameters as a recipe file holds them."""
    return stage.model_dump(mode="json", fallback=repr)


def _with(stage: Stage, values: Mapping[str, Any]) -> Stage:
    return parameters.build(type(stage), stage.kind, dict(stage) | dict(values)) if values else stage


def _unmet(stages: Collection[Stage]) -> set[str]:
    return {need for stage in stages for need in stage.stage_needs}.difference(
        *(each.stage_provides for each in stages)
    )


def _starts_outside(recipe: Recipe) -> bool:
    return recipe.merit.starts_outside and not recipe.start.enforces_inequalities()


def _require_parameter(key: str, kind: str, stages: Iterable[Stage]) -> None:
    known = {f"{kind}.{canonical(name)}" for stage in stages for name in type(stage).model_fields}
    if key.startswith(f"{kind}.") and key not in known:
        raise unknown("parameter", key, known)


def _ranges(stage: Stage, is_free: bool, keep: set[str], narrowing: Narrowing) -> Iterator[tuple[str, Range]]:
    for name, field in type(stage).model_fields.items():
        key = f"{stage.kind}.{canonical(name)}"
        if (given := narrowing.get(key)) is not None:
            values = [plain(_with(stage, {name: each}))[name] for each in given]  # refuses a wrong one
            yield name, _between(key, values, is_whole(field)) if isinstance(given, tuple) else Choice(values)
        elif is_free and key not in keep and not is_rescue(field) and (found := range_of(field, getattr(stage, name))):
            yield name, found


def _between(key: str, ends: Sequence[Any], whole: bool) -> Interval:
    if not (len(ends) == 2 and all(type(end) in (int, float) for end in ends) and ends[0] < ends[1]):
        raise InputError(f"An interval for {key} is two numbers, the lower first, not {', '.join(map(str, ends))}.")
    return Interval(ends[0], ends[1], log=0 < 100 * ends[0] <= ends[1], whole=whole)
