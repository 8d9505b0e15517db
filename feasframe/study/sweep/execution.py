"""Runs one solve in this process, on the bytes that were planned, and turns whatever ends it into an outcome."""

import os
import pickle
import sys
import traceback
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import OptimizeResult

import feasframe
from feasframe.errors import InputError
from feasframe.linalg import Vector
from feasframe.problem.problem import Problem
from feasframe.recipes import catalogue
from feasframe.recipes.recipe import Method, Recipe, recipe
from feasframe.recipes.user_files import sources, stage_file
from feasframe.recipes.user_files.sources import ChangedError, Sources, Watch
from feasframe.solver.run import Run
from feasframe.stages import Iteration
from feasframe.study.config.saved import MODEL_FOLDER, STAGE_FOLDER, method_config
from feasframe.study.sweep import platform
from feasframe.study.sweep.outcome import FIGURES, Outcome
from feasframe.study.sweep.solve import Solve

PERTURBATION = 0.1  # of max(1, |x|): enough for other iterates, seldom enough for another local minimum
CORE = os.path.join(Path(feasframe.__file__).parent, "")
NOT_BEGUN = "Interrupted before the start was evaluated."

Observer = Callable[[Iteration, Vector], None]


def _nothing() -> None:
    pass


def execute(
    solve: Solve,
    observer: Observer,
    *,
    loaded: Callable[[], None] = _nothing,
    accepted: Callable[[], None] = _nothing,
    span: Callable[[], AbstractContextManager[object]] = nullcontext,
) -> Outcome:
    """`loaded` is called before any function of the problem, and `accepted` just before the clock starts.

    `span` is entered around all that an interruption may cut short.
    """

    def observe(iteration: Iteration, x: Vector) -> None:
        with sources.paused():
            observer(iteration, x)

    problem = run = None
    with ExitStack() as copies:
        files = _Files(solve, copies)
        try:
            with span():
                method, problem = files.method(), _perturbed(files.problem(), solve.perturb)
                loaded()
                with files.watched():
                    checked = Run(problem, method, observe)
                accepted()
                run = checked
                with files.watched():
                    result = run.execute()
            outcome = _outcome(solve, result)
        except KeyboardInterrupt:
            outcome = _outcome(solve, run.salvage("interrupted")) if run else Outcome(solve, "interrupted", NOT_BEGUN)
        except (Exception, SystemExit) as error:
            outcome = _failure(solve, error, problem, run)
        outcome = files.vouched(outcome)
    outcome.platform = platform.tags(solve.threads)
    return outcome


class _Files:
    """Loads the method and the problem as they were planned, and follows what they read from then on."""

    def __init__(self, solve: Solve, copies: ExitStack) -> None:
        self._solve, self._copies = solve, copies
        self._watches: dict[str, Watch] = {}

    def method(self) -> Method:
        planned = self._solve.method
        if (
            planned.successor
            and method_config(_successor(planned.config["handover"]["to"])) != planned.successor.config
        ):
            raise ChangedError(Path(planned.config["handover"]["to"]))
        if planned.loaded:
            return planned.loaded
        parts = pickle.loads(planned.packed or b"")
        for kind, stored in planned.sources.items():
            name = planned.references[kind].rpartition(":")[2]
            option = stage_file.load(kind, self._place(f"{STAGE_FOLDER}/{kind}", stored), name, afresh=True)
            _compare(stored, stage_file.origin(option))
            parts[kind] = option.model_validate(parts[kind])
        method: Method = parts.get("method") or Recipe(**parts)
        return method

    def problem(self) -> Problem:
        planned = self._solve.problem
        problem: Problem
        if planned.loaded:
            return planned.loaded
        if planned.packed:
            problem = pickle.loads(planned.packed)
        elif planned.sources:
            problem = catalogue.load_problem(self._place(MODEL_FOLDER, planned.sources))
            _compare(planned.sources, catalogue.origin(problem))
        else:
            problem = catalogue.load_problem(planned.source)
        return problem

    def watched(self) -> ExitStack:
        stack = ExitStack()
        for folder, stored in self._solve.sources.items():
            stack.enter_context(self._watches.setdefault(folder, Watch(stored.path.parent)).opened())
        return stack

    def vouched(self, outcome: Outcome) -> Outcome:
        """The outcome with the files that the solve has read, or a failure if one is not what will be stored."""
        planned = self._solve.sources
        known = {
            stored.path.parent / name: each for stored in planned.values() for name, each in stored.digests.items()
        }
        for folder, watch in self._watches.items():
            digests, contents = watch.inputs()
            for name, digest in digests.items():
                file = planned[folder].path.parent / name
                if name in watch.edited() or known.get(file, digest) != digest:
                    return Outcome(self._solve, "crashed", str(ChangedError(file)))
                if file not in known:
                    outcome.inputs[f"{folder}/{name}"] = known[file] = digest
                    outcome.files |= {f"{folder}/{name}": contents[name]} if name in contents else {}
        return outcome

    def _place(self, folder: str, stored: Sources) -> str:
        path = self._copies.enter_context(stored.as_they_were())
        self._watches[folder] = Watch(stored.path.parent, path.parent)
        return str(path)


def _successor(name: str) -> Recipe:
    return recipe(name, handover=None)


def _compare(stored: Sources, read: object) -> None:
    """An edit may come during the loading, or a copy may reach the original by its absolute path."""
    assert isinstance(read, Sources)
    for name, digest in stored.digests.items():
        is_original = read.path != stored.path and name not in read.digests
        if (
            sources.current_digest(stored.path.parent / name) if is_original else read.digests.get(name, digest)
        ) != digest:
            raise ChangedError(stored.path.parent / name)


def _perturbed(problem: Problem, seed: int) -> Problem:
    if not seed:
        return problem
    noise = np.random.default_rng(seed).uniform(-1, 1, problem.x0.size)
    return replace(problem, x0=problem.x0 + PERTURBATION * np.maximum(1, abs(problem.x0)) * noise)


def _outcome(solve: Solve, result: OptimizeResult) -> Outcome:
    figures = {name: result[name] for name in FIGURES}
    outcome = Outcome(solve, result.reason, result.message, bool(result.success), figures, result.x)
    outcome.events, outcome.recipe = dict(result.events), result.recipe
    outcome.multipliers = [np.asarray(part) for part in result.multipliers], result.bound_multipliers
    return outcome


def _failure(solve: Solve, error: BaseException, problem: Problem | None, run: Run | None) -> Outcome:
    if isinstance(error, ChangedError) or (isinstance(error, InputError) and problem is None):
        return Outcome(solve, "crashed", str(error))
    if isinstance(error, InputError) and (run is None or not run.history):
        return Outcome(solve, "refused", str(error))
    message = "".join(traceback.format_exception_only(error)).strip()
    if run is None:
        start = None if problem is None else np.clip(problem.x0, problem.lower, problem.upper)
        return Outcome(solve, "crashed", message, account=_account(error, start))
    outcome = _outcome(solve, run.salvage("evaluation_error"))
    outcome.reason, outcome.message, outcome.account = "crashed", message, _account(error, run.last_x)
    return outcome


def _account(error: BaseException, x: Vector | None) -> str:
    """The traceback from where the core last handed over, and the point of the latest call."""
    report = traceback.TracebackException.from_exception(error)
    core = [index for index, frame in enumerate(report.stack) if frame.filename.startswith(CORE)]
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
