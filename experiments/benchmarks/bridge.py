"""A Pyomo model from its objects to its loaded answer, beside IPOPT on the same .nl file.

    python experiments/benchmarks/bridge.py [VARIABLES]

The model steers a van der Pol oscillator under a limit on its state, by the trapezoidal rule. IPOPT (ipyopt) calls the
file's evaluator directly, so both solvers pay the same for a function or a derivative.
"""

import os
import sys
import sysconfig
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import ipyopt
import numpy as np
import pounce
import pyomo.environ as pyo
from markdown_table import header, row
from scipy.optimize import NonlinearConstraint

import feasframe
from feasframe.bridges import from_nl

HORIZON = 10.0


def oscillator(variables: int) -> Any:
    steps = variables // 3
    m, h = pyo.ConcreteModel(), HORIZON / steps
    m.x = pyo.Var(range(steps + 1), bounds=(-0.25, None), initialize=0)
    m.y = pyo.Var(range(steps + 1), initialize=0)
    m.u = pyo.Var(range(steps + 1), bounds=(-1, 1), initialize=0)
    m.x[0].fix(0)
    m.y[0].fix(1)
    rate = [(1 - m.y[i] ** 2) * m.x[i] - m.y[i] + m.u[i] for i in range(steps + 1)]
    m.dx = pyo.Constraint(range(steps), rule=lambda m, i: m.x[i + 1] - m.x[i] == h / 2 * (rate[i] + rate[i + 1]))
    m.dy = pyo.Constraint(range(steps), rule=lambda m, i: m.y[i + 1] - m.y[i] == h / 2 * (m.x[i] + m.x[i + 1]))
    m.cost = pyo.Objective(expr=h * sum(m.x[i] ** 2 + m.y[i] ** 2 + m.u[i] ** 2 for i in range(steps + 1)))
    return m


class Clock:
    """Adds up the time spent in the functions that it wraps."""

    seconds = 0.0

    def __call__(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*arguments: Any) -> Any:
            began = time.perf_counter()
            value = function(*arguments)
            self.seconds += time.perf_counter() - began
            return value

        return timed


def with_feasframe(file: Path, reading: Clock, calls: Clock) -> tuple[str, float, int]:
    problem = reading(from_nl)(file)
    curved, straight = problem.constraints
    curved = NonlinearConstraint(calls(curved.fun), curved.lb, curved.ub, calls(curved.jac), calls(curved.hess))
    functions = {name: calls(getattr(problem, name)) for name in ("fun", "jac", "hess")}
    result = feasframe.solve(replace(problem, constraints=[curved, straight], **functions))
    return result.reason, result.fun, result.nit


def with_ipopt(file: Path, reading: Clock, calls: Clock) -> tuple[str, float, int]:
    tape = reading(pounce.read_nl)(str(file))
    patterns = [
        tuple(part.astype(np.int64) for part in s) for s in (tape.jacobian_structure(), tape.hessian_structure())
    ]

    def into(function: Callable[..., Any]) -> Callable[..., None]:
        return lambda *arguments: np.copyto(arguments[-1], calls(function)(*arguments[:-1]))

    model = ipyopt.Problem(
        *(tape.n, tape.x_l, tape.x_u, tape.m, tape.g_l, tape.g_u, *patterns, calls(tape.objective)),
        *map(into, (tape.gradient, tape.constraints, tape.jacobian, tape.hessian)),
        ipopt_options={"print_level": 0, "sb": "yes"},
    )
    _, value, status = model.solve(tape.x0)
    return "converged" if status == 0 else f"status {status}", value, model.stats["n_iter"]


def main(variables: int = 100_000) -> None:
    model, writing, whole = oscillator(variables), Clock(), Clock()
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "oscillator.nl")
        writing(model.write)(str(file))
        print(f"Pyomo writes the file in {writing.seconds:.1f} s.\n")
        header("Solver", "Ending", "Objective", "Iterations", "Seconds", "Reading", "Evaluating")
        for name, solver in (("feasframe", with_feasframe), ("IPOPT", with_ipopt)):
            total, reading, calls = Clock(), Clock(), Clock()
            ending, value, iterations = total(solver)(file, reading, calls)
            shares = [f"{part.seconds / total.seconds:.0%}" for part in (reading, calls)]
            row(name, ending, f"{value:.7g}", iterations, f"{total.seconds:.1f}", *shares)
    os.environ["PATH"] = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
    ending = whole(pyo.SolverFactory("feasframe").solve)(model).solver.termination_condition
    print(f'\nSolverFactory("feasframe").solve, end to end: {whole.seconds:.1f} s, {ending}, {model.cost():.7g}.')


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
