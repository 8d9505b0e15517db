"""What the framework costs beside the mathematics: start-up, and the plugin machinery within a solve."""

import cProfile
import pstats
import subprocess
import sys
import time

import markdown_table as table

import feasframe

FIRST_SOLVE = """
from {module} import minimize
result = minimize(
    lambda x: (x[0] - 2) ** 2 + (x[1] - 1) ** 2, [0.0, 0.0], method={method!r},
    jac=lambda x: [2 * (x[0] - 2), 2 * (x[1] - 1)],
    constraints={{"type": "ineq", "fun": lambda x: 1 - x @ x, "jac": lambda x: -2 * x}},
)
assert result.success
"""
LAUNCHES = 7
SOLVES = 30
MACHINERY = ("/pluggy/", "/feasframe/recipes/")


def startup() -> None:
    """The best of several new interpreters each, taken in turns so that a busy moment hurts both."""
    seconds: dict[tuple[str, str], list[float]] = {("feasframe", "auto"): [], ("scipy.optimize", "SLSQP"): []}
    for _ in range(LAUNCHES):
        for (module, method), times in seconds.items():
            began = time.perf_counter()
            subprocess.run([sys.executable, "-c", FIRST_SOLVE.format(module=module, method=method)], check=True)
            times.append(time.perf_counter() - began)
    own, peer = map(min, seconds.values())
    table.header("Measure", "feasframe", "SciPy's SLSQP", "Ratio")
    table.row("Import and first solve", f"{own:.3f} s", f"{peer:.3f} s", f"{own / peer:.2f}")


def machinery(names: list[str]) -> None:
    """The profiled time of every call into the machinery, with all that it calls in turn."""
    table.header("Problem", "Share in pluggy, the registry and the recipe")
    for name in names:
        problem = feasframe.load_problem(name)
        feasframe.solve(problem)  # the first solve of a process belongs to start-up
        with cProfile.Profile() as profile:
            for _ in range(SOLVES):
                feasframe.solve(problem)
        stats = pstats.Stats(profile)
        inside = sum(
            cumulative
            for (file, _, _), (*_, callers) in stats.stats.items()
            for (caller_file, _, _), (*_, cumulative) in callers.items()
            if _is_machinery(file) and not _is_machinery(caller_file)
        )
        table.row(name, f"{inside / stats.total_tt:.1%}")


def _is_machinery(file: str) -> bool:
    return any(part in file for part in MACHINERY)
