"""Runs the solves of a job, and records each."""

import signal
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field

from feasframe.errors import InputError
from feasframe.stages import Iteration
from feasframe.study.sweep.attempt import attempt
from feasframe.study.sweep.outcome import COUNTS, Outcome
from feasframe.study.sweep.plan import Job, Solve, run_name
from feasframe.study.tracking import artifacts, record
from feasframe.study.tracking.connection import Connection
from feasframe.study.tracking.record import Record

UPDATE_INTERVAL = 3.0  # seconds between writes of a long solve's curves, of which a write takes about a hundredth


class Listener:
    """Hears what a job does. This one ignores it."""

    def waiting(self, what: str) -> AbstractContextManager[object]:
        """Spans a wait of some seconds."""
        return nullcontext()

    def opened(self, job_key: str, parent_id: str) -> None:
        """A suite's parent run exists."""

    def began(self, solve: Solve) -> None:
        """A solve is about to start."""

    def iterated(self, iteration: Iteration) -> None:
        """The solve has a new iterate."""

    def ended(self, outcome: Outcome) -> None:
        """A solve is over, and recorded."""

    def warned(self, message: str) -> None:
        """The store has failed."""


@dataclass
class Task:
    """A job, and what an earlier try has settled of it."""

    job: Job
    done: dict[str, Outcome] = field(default_factory=dict)  # by the solve's key
    fatal: set[str] = field(default_factory=set)  # keys of the solves that end the process which runs them
    parent_id: str | None = None


def run_alone(solve: Solve, connection: Connection | None, listener: Listener) -> Outcome:
    """A single run. A refusal is raised as InputError and leaves no run behind."""
    return _run_solve(solve, connection, listener, None, alone=True)


def run_task(task: Task, connection: Connection | None, listener: Listener) -> None:
    """A job of a sweep, or a suite. Only KeyboardInterrupt comes out, after the open runs are closed."""
    job, first = task.job, task.job.solves[0]
    outcomes, parent = list(task.done.values()), None
    try:
        if connection and job.suite:
            with _interrupt_deferred():
                name = run_name(first.label, job.suite, first.perturb)
                params = record.params(first.method, job.suite, first.perturb)
                parent = Record(connection, name, record.identity("suite", job.key), params, task.parent_id)
                parent.update()
                if parent.run_id:
                    listener.opened(job.key, parent.run_id)
        for solve in job.solves:
            if solve.key not in task.done:
                outcomes.append(_run_solve(solve, connection, listener, parent, fatal=solve.key in task.fatal))
                if outcomes[-1].reason == "interrupted":
                    raise KeyboardInterrupt
    finally:
        if parent:
            with _interrupt_deferred():
                _close_suite(parent, job, outcomes)


def _run_solve(
    solve: Solve,
    connection: Connection | None,
    listener: Listener,
    parent: Record | None,
    *,
    alone: bool = False,
    fatal: bool = False,
) -> Outcome:
    history: list[Iteration] = []
    stored, due = None, time.monotonic() + UPDATE_INTERVAL
    if connection:
        tags = record.identity("solve", solve.key, parent.run_id if parent else None)
        stored = Record(connection, solve.name, tags, record.params(solve.method, solve.subject.name, solve.perturb))

    def prepare() -> None:
        if connection and alone:
            with listener.waiting("Opening the store"):
                connection.open()

    def observe(iteration: Iteration) -> None:
        nonlocal due
        history.append(iteration)
        listener.iterated(iteration)
        if stored and time.monotonic() > due:
            with _interrupt_deferred():
                stored.update(history)
            due = time.monotonic() + UPDATE_INTERVAL

    try:
        # A run is created by its first write, which for a quick solve is its only one. A model may hang in its first
        # call, so in a sweep its run opens now. A single run waits, since it may yet be refused.
        if stored and solve.subject.files and not alone:
            with _interrupt_deferred():
                stored.update()
        listener.began(solve)
        if fatal:
            outcome, result = Outcome(solve, "crashed", "The process died during this solve."), None
        else:
            outcome, result = attempt(solve, prepare, observe)
    except KeyboardInterrupt:
        outcome, result = Outcome(solve, "interrupted", "Interrupted before the start was evaluated."), None
    if alone and outcome.reason == "refused":
        raise InputError(outcome.message)

    with _interrupt_deferred():
        if stored:
            _close_solve(stored, outcome, history, artifacts.of_solve(outcome, result, history))
        listener.ended(outcome)
    return outcome


def _close_solve(stored: Record, outcome: Outcome, history: Sequence[Iteration], files: dict[str, bytes]) -> None:
    metrics = {name: value for name, value in outcome.figures.items() if name not in ("violation", "optimality")}
    metrics["solved"] = outcome.solved
    if (optimum := outcome.solve.subject.optimum) is not None:
        metrics["optimum"] = optimum
    tags = {"reason": outcome.reason, "success": str(outcome.success).lower(), "message": outcome.message}
    if stored.close(outcome.status, history, metrics, tags, files):
        outcome.run_id = stored.run_id
    else:
        outcome.saved_to = artifacts.rescue(outcome, history)


def _close_suite(parent: Record, job: Job, outcomes: Sequence[Outcome]) -> None:
    totals = {name: sum(outcome.figures.get(name, 0) for outcome in outcomes) for name in (*COUNTS, "seconds")}
    totals |= {"solves": len(job.solves), "solved": sum(outcome.solved for outcome in outcomes)}
    whole = sum(outcome.reason != "interrupted" for outcome in outcomes) == len(job.solves)
    config = artifacts.config_text(job.config())
    message = f"Solved {totals['solved']} of {len(job.solves)}."
    parent.close("FINISHED" if whole else "KILLED", (), totals, {"message": message}, {"config.yaml": config.encode()})


@contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """Let Ctrl-C wait for a write to the store, which is short. A second one does not wait."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received = []

    def note(number: int, frame: object) -> None:
        received.append(number)
        if len(received) > 1:
            raise KeyboardInterrupt

    signals = [each for each in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(each) is signal.default_int_handler]
    for each in signals:
        signal.signal(each, note)
    try:
        yield
    finally:
        for each in signals:
            signal.signal(each, signal.default_int_handler)
    if received:
        raise KeyboardInterrupt
