"""Runs one solve, and turns whatever ends it into an outcome."""

import os
import sys
import traceback
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.optimize import OptimizeResult

import feasframe
from feasframe.errors import InputError
from feasframe.linalg import Vector
from feasframe.solver.run import Run
from feasframe.stages import Iteration
from feasframe.study.sweep.outcome import FIGURES, Outcome
from feasframe.study.sweep.plan import Solve

_CORE = os.path.join(Path(feasframe.__file__).parent, "")


def attempt(
    solve: Solve, prepare: Callable[[], None], observer: Callable[[Iteration], None]
) -> tuple[Outcome, OptimizeResult | None]:
    """The outcome, and the result unless the solve ended before it had a point.

    `prepare` is called once the method has accepted the problem, before the clock starts.
    """
    problem = run = None
    try:
        problem = solve.subject.problem(solve.perturb)
        accepted = Run(problem, solve.method, lambda iteration, x: observer(iteration))
        prepare()
        run = accepted
        result = run.execute()
        return _outcome(solve, result), result
    except KeyboardInterrupt:
        if run is None:
            return Outcome(solve, "interrupted", "Interrupted before the start was evaluated."), None
        result = run.salvage("interrupted")
        return _outcome(solve, result), result
    except (Exception, SystemExit) as error:
        if isinstance(error, InputError) and (run is None or not run.history):
            return Outcome(solve, "refused", str(error)), None
        message = "".join(traceback.format_exception_only(error)).strip()
        if run is None:
            start = None if problem is None else np.clip(problem.x0, problem.lower, problem.upper)
            return Outcome(solve, "crashed", message, account=_account(error, start)), None
        result = run.salvage("evaluation_error")
        outcome = _outcome(solve, result)
        outcome.reason, outcome.message, outcome.account = "crashed", message, _account(error, run.last_x)
        return outcome, result


def _outcome(solve: Solve, result: OptimizeResult) -> Outcome:
    figures = {name: result[name] for name in FIGURES}
    return Outcome(solve, result.reason, result.message, bool(result.success), figures, result.x)


def _account(error: BaseException, x: Vector | None) -> str:
    """The traceback from where the core last handed over, and the point of the latest call."""
    report = traceback.TracebackException.from_exception(error)
    core = [index for index, frame in enumerate(report.stack) if frame.filename.startswith(_CORE)]
    # With no frame after the core's, the fault is the core's own, and its frames are what to report.
    if (own := report.stack[core[-1] + 1 :]) or isinstance(error, InputError):
        report.stack = traceback.StackSummary.from_list(own)
    text = "".join(report.format()).rstrip()
    if x is None:
        return text
    numbers = np.array2string(
        x, sys.maxsize, separator=", ", threshold=100, formatter={"float": lambda v: repr(float(v))}
    )
    return f"{text}\nat x = {numbers}"
