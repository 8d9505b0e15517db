"""Turns settings into a search. Every wrong name and value comes to light here, before anything is recorded."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path

from feasframe.errors import InputError
from feasframe.problem.evaluator import Evaluator
from feasframe.problem.point import Point
from feasframe.problem.problem import Problem
from feasframe.recipes import recipe_file, refusal
from feasframe.recipes.recipe import Recipe
from feasframe.recipes.recipe_file import RecipeFile
from feasframe.stages import Stage
from feasframe.study.config.settings import JobSettings
from feasframe.study.report.costs import Cost, cost_named
from feasframe.study.search.output import Output
from feasframe.study.search.recipe_text import has_name
from feasframe.study.search.settings import Settings
from feasframe.study.search.space import Changes, Narrowing, Space
from feasframe.study.search.split import Case, Split, split
from feasframe.study.sweep import fingerprint
from feasframe.study.sweep.plan import Planner
from feasframe.study.sweep.solve import PlannedProblem

WINNER = "best"  # its name, if it has no file


@dataclass(frozen=True)
class Plan:
    settings: Settings
    cost: Cost
    label: str  # of the starting recipe
    base: Path | None  # the file that it comes from
    space: Space
    problems: Mapping[str, PlannedProblem]
    split: Split
    key: str  # the same for a search that goes on with more trials
    output: Output | None

    @property
    def winner(self) -> str:
        name = self.output.path.stem if self.output else WINNER
        return f"{name}_found" if name == self.space.start.name else name

    def sign(self, problem: str) -> int:
        loaded = self.problems[problem].loaded
        return -1 if loaded and loaded.maximize else 1

    def needs(self, winner: Recipe) -> str | None:
        """In words, what the winner asks for or gives up beside the starting recipe."""
        notes = []
        for kind, stage in winner.stages.items():
            if lost := self.space.start.stages[kind].handles & ~stage.handles:
                kinds = " or ".join(str(each.name).lower().replace("_", " ") for each in lost)
                notes.append(f"{kind}={stage.name} does not handle {kinds}")
        if stage_in_need := self._needing_hessians(winner):
            notes.append(f"{stage_in_need.kind}={stage_in_need.name} needs second derivatives")
        losses = [f"It takes fewer problems than {self.label}: {'; '.join(notes)}."] if notes else []
        uses_more = winner.hessian.uses_second_derivatives and not self.space.start.hessian.uses_second_derivatives
        if uses_more and any(
            each.loaded and (each.loaded.hess or each.loaded.hessp) for each in self.problems.values()
        ):
            losses.append("It uses the problems' Hessians, and no count includes their calls.")
        if (handover := self.space.start.handover) and not winner.handover:
            losses.append(f"Unlike {self.label}, it never hands a problem over to {handover.to}.")
        return " ".join(losses) or None

    def stand_ins(self, changes: Changes) -> list[Changes]:
        """For a candidate that refuses problems with no second derivatives, those that only use them where given."""
        space = self.space
        if not self._needing_hessians(space.recipe(changes)):
            return []
        others = (space.swapped(changes, {"hessian": label}) for label in space.options["hessian"])
        recipes = {other: space.recipe(other) for other in others if space.allows(other)}
        return [
            other
            for other, recipe in recipes.items()
            if recipe.hessian.uses_second_derivatives and not self._needing_hessians(recipe)
        ]

    def _needing_hessians(self, recipe: Recipe) -> Stage | None:
        """The stage that would refuse a problem without them, which the starting recipe takes."""
        problem = self.problems[self.split.training[0].problem].loaded
        for _, start in _starts({"": problem and replace(problem, hess=None, hessp=None)}):
            if not refusal.objection(self.space.start, start) and (found := refusal.objection(recipe, start)):
                return found[0]
        return None

    def optima(self) -> dict[str, float | None]:
        return {name: each.optimum and self.sign(name) * each.optimum for name, each in self.problems.items()}


def require_optuna() -> None:
    with suppress(ImportError, ValueError):
        if find_spec("optuna"):
            return
    raise InputError("A search needs Optuna, from the extra 'search': pip install 'feasframe[search]'.")


def plan(
    planner: Planner,
    jobs: Sequence[JobSettings],
    folders: Sequence[Path],
    settings: Settings,
    narrowing: Narrowing,
    *,
    resume: bool,
) -> Plan:
    """`jobs` are those of a sweep of the starting recipe over the problems."""
    cost = cost_named(settings.cost)
    solves = [solve for job in planner.jobs(jobs) for solve in job.solves]
    if len({solve.method.code for solve in solves}) > 1:
        raise InputError(
            "A search starts from one recipe under one set of limits. Give method and stop one value each."
        )
    if not isinstance(start := solves[0].method.loaded, Recipe):
        raise InputError(f"{solves[0].method.name} is an outside solver with no stages. A search starts from a recipe.")
    base = recipe_file.find(jobs[0].method, folders) if isinstance(jobs[0].method, str) and not jobs[0].saved else None
    space = Space(start, recipe_file.read(base) if base else RecipeFile(start.name), settings, narrowing)
    problems = {solve.problem.name: solve.problem for solve in solves}
    space.fit(_starts({name: each.loaded for name, each in problems.items()}))
    if not (space.swaps() or space.ranges(())):
        left_out = "".join(f" {option} {reason}." for option, reason in space.left_out.items())
        raise InputError(f"There is nothing to search: every stage is held fixed or has no other option.{left_out}")

    cases = [Case(solve.problem.name, solve.perturb) for solve in solves if solve.problem.name not in space.refused]
    if not cases:
        raise InputError(f"No recipe of this search takes any of the problems: {next(iter(space.refused.values()))}.")
    lasting = settings.model_dump(exclude={"trials", "output", "overwrite"}) | {"cost": cost.name, "keep": None}
    options = {kind: {name: option.ranges for name, option in each.items()} for kind, each in space.options.items()}
    key = fingerprint.key(lasting, options, solves[0].method.config, sorted((c.problem, c.perturb) for c in cases))
    output = None
    if settings.output is not None:
        output = Output(Path(settings.output).expanduser(), key, settings.overwrite, resume)
        output.check(base)
        output = replace(output, path=output.path.absolute())  # a model may change the current folder
        for option in (option for each in space.options.values() for option in each.values()):
            if not has_name(option.stage):
                raise InputError(
                    f"No recipe file can name the stage {option.stage.name}. Put it in a file, or drop output."
                )
    parts = split(cases, settings.hold_back, settings.seed)
    return Plan(settings, cost, solves[0].label, base and base.absolute(), space, problems, parts, key, output)


def _starts(problems: Mapping[str, Problem | None]) -> Iterator[tuple[str, Point]]:
    """Each problem's structure. That takes no call of its objective."""
    for name, problem in problems.items():
        try:
            assert problem is not None
            start = Evaluator(problem, guarded=True).start
        except (Exception, SystemExit):  # its solves will meet the same, and say it
            continue
        yield name, start
