"""What the reader of a report chooses: the cost that ranks, the accuracy that counts, and what to show."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache

from feasframe.errors import InputError, unknown
from feasframe.recipes import catalogue
from feasframe.study.report.costs import CALLS, Cost, cost_named
from feasframe.study.report.grid import Grid, Variant, arrange
from feasframe.study.report.solves import Case, Solve
from feasframe.study.sweep.outcome import ACCURACY

Patterns = str | Iterable[str]
WITHOUT = "~"  # begins a pattern that leaves out what it matches; a shell would read `!`


@dataclass(frozen=True)
class Choices:
    cost: Cost = CALLS
    accuracy: float = ACCURACY
    recipes: Sequence[str] = ()
    problems: Sequence[str] = ()

    def grid(self, solves: Sequence[Solve]) -> Grid:
        whole = arrange(solves, self.cost, self.accuracy)
        if not (self.recipes or self.problems):
            return whole
        recipes = _kept("recipe", self.recipes, {each.label: _recipe_names(each) for each in whole.variants})
        problems = _kept("problem", self.problems, {case.label: _problem_names(case) for case in whole.cases})
        return arrange(
            solves, self.cost, self.accuracy, lambda variant, case: variant.label in recipes and case.label in problems
        )


def choose(cost: str, accuracy: float, recipes: Patterns, problems: Patterns) -> Choices:
    """The choices from a user's values. A text may hold several patterns, with commas between them."""
    if not (isinstance(accuracy, int | float) and math.isfinite(accuracy) and 0 < accuracy < 1):
        raise InputError(f"The accuracy must be a number above 0 and below 1, such as 1e-3, not {accuracy!r}.")
    return Choices(cost_named(cost), accuracy, _patterns(recipes), _patterns(problems))


def _patterns(given: Patterns) -> list[str]:
    texts = given.split(",") if isinstance(given, str) else given
    return [text.strip() for text in map(str, texts) if text.strip()]


def _recipe_names(variant: Variant) -> list[str]:
    return [variant.label, variant.swept["method"], *(f"{key}={value}" for key, value in variant.settings.items())]


def _problem_names(case: Case) -> list[str]:
    return [case.label, case.problem, case.problem.partition(" #")[0], f"perturb={case.perturb}"]


def _kept(what: str, patterns: Sequence[str], names: dict[str, list[str]]) -> set[str]:
    """The labels that match one of the patterns, or all if none asks for any, less those that a pattern leaves out."""
    wanted: set[str] = set()
    unwanted: set[str] = set()
    for pattern in patterns:
        text = pattern.removeprefix(WITHOUT)
        matches = {label for label, own in names.items() if _matches(text, own)}
        if not matches and what == "problem":
            matches = {label for label, own in names.items() if _members(text).intersection(own)}
        if not matches:
            raise unknown(f"{what} in this experiment:", text, names)
        (wanted if text == pattern else unwanted).update(matches)
    return (wanted or set(names)) - unwanted


def _matches(pattern: str, names: Sequence[str]) -> bool:
    """The whole pattern fits one of the names, or each of its words does."""

    def fits(text: str) -> bool:
        return any(name == text or fnmatchcase(name.lower(), text.lower()) for name in names)

    return fits(pattern) or all(map(fits, pattern.split() or [""]))


@cache
def _members(suite: str) -> frozenset[str]:
    with suppress(InputError):
        if suite in catalogue.suite_names():
            return frozenset(catalogue.suite(suite) or ())
    return frozenset()
