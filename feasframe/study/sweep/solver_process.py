"""Runs solves in a process of their own, so that a crash or a hang in compiled code costs one solve and no more."""

import atexit
import json
import math
import os
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from multiprocessing import Pipe
from typing import Any

import numpy as np

from feasframe.linalg import Vector
from feasframe.stages import Iteration
from feasframe.study.sweep import platform
from feasframe.study.sweep.execution import CORE, NOT_BEGUN
from feasframe.study.sweep.outcome import Outcome
from feasframe.study.sweep.platform import Setup
from feasframe.study.sweep.solve import Solve
from feasframe.study.sweep.solver_loop import masked_signals
from feasframe.verdict.optimality import FEASIBLE

IS_AVAILABLE = os.name == "posix"
GRACE = 2.0  # seconds for a call to return after `stop.max_time`, and again for the process to answer a signal

_INTERRUPTED = "The run was interrupted."
_LOOK_INTERVAL = 0.1  # seconds between looks at a silent process
# Not a fork, which would deadlock a model that uses JAX or OpenMP; not multiprocessing's, which reruns the main script.
_START = (
    "import json, sys; path, *rest = json.loads(sys.argv.pop()); sys.path[:] = path; "
    "from feasframe.study.sweep.solver_loop import serve; serve(*rest)"
)
_spare: list["_Process"] = []  # one that has run only installed code serves the next session too


class SolverProcess:
    """Starts its process when it is needed, and again after a death."""

    def __init__(self, setup: Setup, environment: Mapping[str, str]) -> None:
        self._setup, self._environment = setup, {**environment, **setup.variables}
        self._process: _Process | None = None
        self._is_clean, self._has_environment = True, False
        self._warnings: set[tuple[Any, ...]] = set()

    def start(self) -> "_Process":
        """Call it early, and the process imports its libraries while this one imports MLflow."""
        if self._process is None and _spare:
            self._process, self._has_environment = _spare.pop(), False
        if self._process is not None and not self._process.fits(self._setup):
            self._process.close(0)
            self._process = None
        if self._process is None:
            self._process, self._is_clean = _Process(self._setup, self._environment), True
        return self._process

    def close(self) -> None:
        process, self._process = self._process, None
        if process is not None and self._is_clean and not _spare:
            _spare.append(process)
        elif process is not None:
            process.close(GRACE)

    def execute(self, solve: Solve, observer: Callable[[Iteration], None], pulse: Callable[[], None]) -> Outcome:
        """`pulse` is called ten times a second or more. A KeyboardInterrupt from either function ends the solve."""
        process = self.start()
        self._is_clean &= not (solve.sources or solve.has_objects)
        watch = _Watch(solve, process)
        try:
            with suppress(OSError):  # a death shows below
                process.line.send((solve, self._setup.folder, None if self._has_environment else self._environment))
            self._has_environment = True
            while (outcome := watch.outcome()) is None:
                try:
                    self._listen(process, watch, observer)
                    pulse()
                except KeyboardInterrupt:
                    watch.stop("interrupted")
        finally:
            if watch.cause or watch.result is None:  # a model that was cut short may have left anything behind
                process.close(0)
                self._process = None
        return outcome

    def _listen(self, process: "_Process", watch: "_Watch", observer: Callable[[Iteration], None]) -> None:
        try:
            if not process.line.poll(_LOOK_INTERVAL):
                watch.has_died = process.popen.poll() is not None and not process.line.poll()
                watch.check_time()
                return
            event, *arguments = process.line.recv()
        except (EOFError, OSError):
            watch.has_died = True
            return
        if event == "began":
            watch.begin()
        elif event == "iterated":
            watch.note(*arguments)
            observer(arguments[0])
        elif event == "ended":
            watch.result = Outcome(watch.solve, **arguments[0])
        elif tuple(arguments) not in self._warnings:
            self._warnings.add(tuple(arguments))
            warnings.showwarning(arguments[1](arguments[0]), *arguments[1:])


class _Watch:
    """Follows one solve from outside, and knows enough of it to give an outcome if the process cannot."""

    def __init__(self, solve: Solve, process: "_Process") -> None:
        self.solve, self._process = solve, process
        self.result: Outcome | None = None
        self.cause: str | None = None  # for which the solve is being stopped
        self.has_died = False
        self._began = self._stopped = math.inf
        self._last: Iteration | None = None
        self._best: tuple[Iteration, Vector] | None = None
        self._events: Counter[str] = Counter()

    def begin(self) -> None:
        self._began = time.monotonic()

    def note(self, iteration: Iteration, x: Vector) -> None:
        self._last = iteration
        self._events.update(iteration.events)
        sign = -1 if self.solve.problem.maximize else 1
        is_better = self._best is None or sign * iteration.objective <= sign * self._best[0].objective
        if is_better and iteration.violation <= FEASIBLE * max(1.0, np.abs(x).max()):
            self._best = iteration, x

    def check_time(self) -> None:
        if time.monotonic() > self._began + (self.solve.max_time or math.inf) + GRACE and not self.cause:
            self._process.popen.send_signal(signal.SIGUSR1)
            self.stop("time_limit")

    def stop(self, cause: str) -> None:
        self.cause, self._stopped = cause, min(self._stopped, time.monotonic())

    def outcome(self) -> Outcome | None:
        """None while there is reason to wait."""
        outcome = self.result
        if outcome is None and (self.has_died or time.monotonic() > self._stopped + GRACE):
            outcome = self._remains()
        elif outcome is None and self.cause:
            self._process.popen.send_signal(signal.SIGINT)
        if outcome and self.cause and outcome.reason == "crashed":  # compiled code turns the signal into its own error
            outcome.reason, outcome.message, outcome.account = "interrupted", _INTERRUPTED, None
        if outcome and self.cause == "time_limit" and outcome.reason == "interrupted":
            outcome.reason, outcome.account = "time_limit", self._process.stack()
            outcome.message = "The time limit was reached in a call that did not return, and the solve was stopped."
        return outcome

    def _remains(self) -> Outcome:
        if self.cause:
            outcome = Outcome(self.solve, "interrupted", _INTERRUPTED if self._last else NOT_BEGUN)
        else:
            message = f"The process died during this solve: {self._process.cause_of_death()}."
            stack = self._process.stack()
            outcome = Outcome(self.solve, "crashed", message, account=stack and f"{stack}\n{message}")
        outcome.events, outcome.platform = dict(self._events), platform.tags(self.solve.threads)
        outcome.platform = outcome.platform | {"feasframe.blas.threads": str(self.solve.threads)}
        if last := self._last:
            outcome.figures = {"nit": last.number, "nfev": last.nfev, "njev": last.njev}
            outcome.figures["seconds"] = time.monotonic() - self._began
        if self._best:
            best, outcome.x = self._best
            outcome.figures |= {"fun": best.objective, "violation": best.violation, "optimality": best.optimality}
        return outcome


class _Process:
    def __init__(self, setup: Setup, environment: Mapping[str, str]) -> None:
        self._started_as = setup.path, setup.variables, os.getpid()
        self.line, far_end = Pipe()
        self._stack_file = tempfile.TemporaryFile()  # noqa: SIM115  (it lives as long as the process)
        descriptors = far_end.fileno(), self._stack_file.fileno()
        command = [sys.executable, "-c", _START, json.dumps([[*map(str, setup.path)], *descriptors, os.getpid()])]
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, masked_signals())
        try:
            self.popen = subprocess.Popen(command, cwd=setup.folder, env=environment, pass_fds=descriptors)
        finally:
            far_end.close()
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def fits(self, setup: Setup) -> bool:
        return self._started_as == (setup.path, setup.variables, os.getpid()) and self.popen.poll() is None

    def close(self, patience: float) -> None:
        self.line.close()
        self._stack_file.close()
        with suppress(subprocess.TimeoutExpired):
            self.popen.wait(patience)
        self.popen.kill()
        self.popen.wait()

    def cause_of_death(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self.popen.wait(GRACE)
        if (code := self.popen.returncode) is None or code >= 0:
            return "it closed its pipe" if code is None else f"it exited with code {code}"
        name = signal.Signals(-code).name if -code in [*signal.Signals] else f"signal {-code}"
        hint = ", as when the machine runs out of memory" if -code == signal.SIGKILL else ""
        return f"{signal.strsignal(-code)} ({name}){hint}"

    def stack(self) -> str | None:
        """The user's lines at the crash or at SIGUSR1, outermost first."""
        self._stack_file.seek(0)
        frames = [line for line in self._stack_file.read().decode(errors="replace").splitlines() if "  File " in line]
        own = next((index for index, line in enumerate(frames) if CORE in line), len(frames)) or len(frames)
        return "\n".join(["Stack (most recent call last):", *frames[:own][::-1]]) if frames else None


@atexit.register
def _close_spare() -> None:
    while _spare:
        _spare.pop().close(0)
