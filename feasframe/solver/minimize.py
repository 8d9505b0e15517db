"""The library's entry points, with SciPy's arguments."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

from pydantic import ValidationError
from scipy.optimize import OptimizeResult, OptimizeWarning

from feasframe.errors import InputError
from feasframe.linalg import TINY, Vector
from feasframe.problem.forms import NonlinearBlock, read_function, read_step
from feasframe.problem.guard import Halt
from feasframe.problem.problem import Problem
from feasframe.problem.spacing import Request
from feasframe.recipes.recipe import Method, Peer, Recipe, resolve
from feasframe.solver.run import Run
from feasframe.solver.trail import Observer
from feasframe.stages import Iteration, Limits
from feasframe.stages.limits import ACCEPTABLE

LIMITS = {"maxiter": "max_iterations", "maxfev": "max_evaluations", "maxtime": "max_time", "tol": "tolerance"}
STEPS = ("eps", "finite_diff_rel_step")
SCIPY_ONLY = ("nelder-mead", "powell", "cg", "bfgs", "newton-cg", "l-bfgs-b", "tnc", "cobyla", "cobyqa")
LEFT_IN = (
    "method={!r} runs that outside solver as a baseline, which may call the objective outside the constraints. "
    "Leave method out to get feasframe's feasible method."
)


def minimize(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    method: Any = "auto",
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Minimise `fun` without calling it outside the bounds or the inequality constraints.

    The arguments are those of `scipy.optimize.minimize`. `method` is a recipe, its name or the path of its file.
    `tol` is the relative KKT error at which to stop; a value above 1e-4 counts as 1e-4. `options` takes `maxiter`,
    `maxfev`, `maxtime` (seconds) and `disp`, and for noisy functions SciPy's `eps`, `finite_diff_rel_step` and `ftol`.

    The result has SciPy's fields, and also `reason`, `violation`, `optimality`, `history`, `bound_multipliers` and
    `multipliers`, which holds one array for each constraint, in the order given. Their sign is such that
    grad f + sum(multiplier * grad c) + bound_multipliers = 0: positive at an upper limit, negative at a lower one.

    Wrong input raises `InputError`. An exception in one of the user's functions reaches the caller unchanged.
    """
    problem = Problem(fun, x0, args=args, jac=jac, hess=hess, hessp=hessp, bounds=bounds, constraints=constraints)
    chosen = _resolved(method)
    is_left_in = isinstance(chosen, Peer) and isinstance(method, str) and method != chosen.name  # spelt as in SciPy
    run = _run(problem, chosen, tol, callback, options, is_left_in)
    if unused := _unused_hessians(problem, chosen):
        warnings.warn(unused, RuntimeWarning, 2)
    if is_left_in:
        warnings.warn(LEFT_IN.format(method), OptimizeWarning, 2)
    return _shown(run.execute(), options)


def solve(
    problem: Problem,
    method: Any = "auto",
    *,
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """`minimize` for a `Problem`."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem is {problem!r}, but it must be a feasframe.Problem; load_problem() finds one by name."
        )
    return _shown(_run(problem, resolve(method), tol, callback, options).execute(), options)


def _resolved(method: Any) -> Method:
    try:
        return resolve(method)
    except InputError as error:
        if isinstance(method, str) and method.lower() in SCIPY_ONLY:
            raise InputError(
                f"{error} This one is SciPy's: leave method out to get feasframe's feasible one."
            ) from None
        raise


def _run(
    problem: Problem,
    method: Method,
    tol: Any,
    callback: Any,
    options: Mapping[str, Any] | None,
    is_left_in: bool = False,
) -> Run:
    if not isinstance(options, Mapping | None):
        raise InputError(f"options is {options!r}, but it must be a dict.")
    settings = {key: value for key, value in {"tol": tol, **(options or {})}.items() if value is not None}
    if is_left_in and isinstance(method, Peer):
        method = replace(method, baseline=method.baseline.as_in_scipy(settings))
    settings = {key: value for key, value in settings.items() if key not in ("disp", "iprint")}
    absolute, relative = (read_step(settings.pop(key, None), problem.x0.size, key) for key in STEPS)
    ftol = settings.pop("ftol", None)
    if not (ftol is None or (isinstance(ftol, Real) and 0 <= float(ftol) < float("inf"))):
        raise InputError(f"ftol is {ftol!r}, but it must be a finite number that is not negative.")
    if settings:
        method = replace(method, stop=_limits(method.stop, settings))
    observer = None if callback is None else _observer(callback)
    return Run(
        problem, method, observer, Request(absolute, relative), None if ftol is None else float(ftol), is_left_in
    )


def _unused_hessians(problem: Problem, method: Method) -> str | None:
    """A warning, if second derivatives are given that the method will not use."""
    given = {block.label: block.hess is not None for block in problem._blocks if isinstance(block, NonlinearBlock)}
    if problem.hess is None and problem.hessp is None and not any(given.values()):
        return None
    start = f"The method {method.name} does not use the Hessian that was given (hess or hessp)"
    user = method.hessian if isinstance(method, Recipe) else method.baseline if isinstance(method, Peer) else None
    is_handed_over = isinstance(method, Recipe) and method.handover is not None and method.handover.second_derivatives
    if not (is_handed_over or getattr(user, "uses_second_derivatives", False)):
        return f"{start}. Choose a recipe whose hessian stage takes second derivatives."
    given = {"the objective": callable(problem.hess) or problem.hessp is not None, **given}
    missing = ", ".join(label for label, is_given in given.items() if not is_given)
    return f"{start}, because it also needs the hess of {missing}." if missing else None


def _shown(result: OptimizeResult, options: Mapping[str, Any] | None) -> OptimizeResult:
    if options and options.get("disp"):
        print(f"{result.message} ({result.reason})")
        for label, key in (("Objective", "fun"), ("Violation", "violation"), ("Iterations", "nit"), ("Calls", "nfev")):
            print(f"    {label}: {result[key]:.10g}")
    return result


def minimize_for_scipy(method: Method, fun: Callable[..., Any], x0: Any, **arguments: Any) -> OptimizeResult:
    """SciPy passes a custom method its own arguments and the options together."""
    names = ("args", "jac", "hess", "hessp", "bounds", "constraints", "callback")
    own = {name: arguments.pop(name) for name in names if name in arguments}
    return minimize(fun, x0, method=method, options=arguments, **own)


def _limits(limits: Limits, settings: dict[str, Any]) -> Limits:
    if unknown := [str(key) for key in settings if key not in LIMITS]:
        known = ", ".join(["disp", "ftol", *STEPS, *LIMITS])
        warnings.warn(f"Unknown solver options: {', '.join(unknown)}. Known are {known}.", OptimizeWarning, 4)
    for key, field in LIMITS.items():
        if (value := settings.get(key)) is None:
            continue
        try:
            if key == "tol" and value >= 0:
                value = min(max(value, TINY), ACCEPTABLE)
            elif value == float("inf"):
                value = 2**62 if key == "maxiter" else None
            limits = Limits.model_validate(limits.__dict__ | {field: value})
        except (TypeError, ValidationError) as error:
            cause = error.errors()[0]["msg"] if isinstance(error, ValidationError) else "Input should be a number"
            raise InputError(f"{key} is {settings[key]!r}. {cause}.") from None
    return limits


def _observer(callback: Callable[..., Any]) -> Observer:
    try:
        wants_result = set(inspect.signature(read_function(callback, "callback")).parameters) == {"intermediate_result"}
    except InputError:
        raise
    except ValueError:  # a built-in that has no signature
        wants_result = False

    def observe(iteration: Iteration, x: Vector) -> None:
        if not iteration.number:
            return
        try:
            if wants_result:
                state = {"violation": iteration.violation, "optimality": iteration.optimality, "nfev": iteration.nfev}
                callback(
                    intermediate_result=OptimizeResult(
                        x=x.copy(), fun=iteration.objective, nit=iteration.number, **state
                    )
                )
            else:
                callback(x.copy())
        except StopIteration:
            raise Halt("interrupted", "The callback raised StopIteration.") from None

    return observe
