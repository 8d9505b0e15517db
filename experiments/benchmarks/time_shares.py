"""Where the time of one solve goes. It clocks a few calls, since a profiler would slow the rest down."""

import time
from collections import defaultdict
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import feral
import qdldl
from scipy.optimize import NonlinearConstraint, OptimizeResult

import feasframe

PARTS = FUNCTIONS, FACTORING, SOLVING = "Functions", "Factoring", "Solves with the factors"


def solve(problem: feasframe.Problem, recipe: str) -> tuple[OptimizeResult, dict[str, float]]:
    """The result, and the seconds spent in each of `PARTS`."""
    spent: dict[str, float] = defaultdict(float)

    def clocked(function: Callable[..., Any], part: str = FUNCTIONS) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            began = time.perf_counter()
            try:
                return function(*arguments, **keywords)
            finally:
                spent[part] += time.perf_counter() - began

        return call

    def functions(owner: Any) -> dict[str, Any]:
        given = {name: getattr(owner, name) for name in ("fun", "jac", "hess")}
        return {name: clocked(function) for name, function in given.items() if callable(function)}

    def stand_in(library: Callable[..., Any]) -> type:
        class Clocked:
            def __init__(self, *arguments: Any, **keywords: Any) -> None:
                self._solver = clocked(library, FACTORING)(*arguments, **keywords)

            def __getattr__(self, name: str) -> Any:
                member = getattr(self._solver, name)
                return (
                    clocked(member, SOLVING if name.startswith("solve") else FACTORING) if callable(member) else member
                )

        return Clocked

    constraints = [copy(block) for block in problem.constraints]
    for block in constraints:
        if isinstance(block, NonlinearConstraint):
            vars(block).update(functions(block))
    with patch("qdldl.Solver", stand_in(qdldl.Solver)), patch("feral.Solver", stand_in(feral.Solver)):
        return feasframe.solve(replace(problem, constraints=constraints, **functions(problem)), recipe), spent
