"""Runs the solves of a job, and records each."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass

from feasframe.errors import InputError
from feasframe.stages import Iteration
from feasframe.study.sweep import execution, interrupts, recording, solver_process
from feasframe.study.sweep.outcome import Outcome
from feasframe.study.sweep.solve import Job, Solve
from feasframe.study.sweep.solver_process import SolverProcess
from feasframe.study.tracking.connection import Connection

UPDATE_INTERVAL = 3.0  # seconds between writes of a long solve's curves, of which a write takes about a hundredth


class Listener:
    """Hears what a session does. This one ignores it."""

    def planned(self, jobs: Sequence[Job]) -> None:
        """These jobs are next."""

    def waiting(self, what: str) -> AbstractContextManager[object]:
        """Spans a wait of some seconds."""
        return nullcontext()

    def running(self, held: Sequence[Outcome], connection: Connection | None) -> AbstractContextManager[object]:
        """Spans the solves. `held` are the outcomes that a resumed sweep found in the store."""
        return nullcontext()

    def began(self, solve: Solve) -> None:
        """A solve is about to start."""

    def iterated(self, iteration: Iteration) -> None:
        """The solve has a new iterate. A launcher's workers do not pass this on."""

    def ended(self, outcome: Outcome) -> None:
        """A solve is over, and recorded."""

    def warned(self, message: str) -> None:
        """The store has failed."""

    def is_stopped(self) -> bool:
        """Whether the solves are to end, as after Ctrl-C."""
        return False


@dataclass
class Runner:
    """Runs jobs in turn: the session's own without a launcher, else a worker's."""

    solver: SolverProcess
    connection: Connection | None
    listener: Listener
    command: str

    def run_alone(self, solve: Solve) -> Outcome:
        """A single run. A refusal is raised as InputError and leaves no run behind."""
        outcomes: list[Outcome] = []
        with suppress(KeyboardInterrupt):
            self._run_solve(solve, None, outcomes, alone=True)
        if not outcomes:
            raise KeyboardInterrupt
        return outcomes[0]

    def run(self, job: Job) -> None:
        """Only KeyboardInterrupt comes out, after the open runs are closed. `job.done` then has what is settled."""
        outcomes = list(job.done.values())
        try:
            with suite_run(self.connection, job, self.command, outcomes):
                for solve in job.solves:
                    if solve.key not in job.done:
                        if self.listener.is_stopped():
                            raise KeyboardInterrupt
                        self._run_solve(solve, job.parent_id, outcomes)
                        if outcomes[-1].reason == "interrupted":
                            raise KeyboardInterrupt
        finally:
            job.done = {outcome.solve.key: outcome for outcome in outcomes if outcome.reason != "interrupted"}

    def _run_solve(self, solve: Solve, parent_id: str | None, outcomes: list[Outcome], *, alone: bool = False) -> None:
        stored = self.connection and recording.of_solve(self.connection, solve, self.command, parent_id)
        history: list[Iteration] = []
        due = time.monotonic() + UPDATE_INTERVAL
        received: list[int] = []

        def write_curves() -> None:
            nonlocal due
            if stored and time.monotonic() > due and (history or not alone):
                with interrupts.deferred():
                    stored.update(history)
                due = time.monotonic() + UPDATE_INTERVAL

        def observe(iteration: Iteration) -> None:
            history.append(iteration)
            self.listener.iterated(iteration)
            write_curves()

        def pulse() -> None:
            if received or self.listener.is_stopped():
                raise KeyboardInterrupt
            write_curves()

        is_apart = runs_apart(solve, alone=alone)
        with interrupts.deferred() if is_apart else nullcontext(received) as received:
            try:
                # A run is created by its first write, which for a quick solve is its only one. A model may take
                # hours, so in a sweep its run opens now. A single run waits, since it may yet be refused.
                if stored and solve.problem.sources and not alone:
                    with interrupts.deferred():
                        stored.update()
                self.listener.began(solve)
                if is_apart:
                    outcome = self.solver.execute(solve, observe, pulse)
                else:
                    accepted = self._open_store if alone else lambda: None
                    outcome = execution.execute(solve, lambda iteration, x: observe(iteration), accepted=accepted)
            except KeyboardInterrupt:
                outcome = Outcome(solve, "interrupted", execution.NOT_BEGUN)
            if alone and outcome.reason == "refused":
                raise InputError(outcome.message)

            with interrupts.deferred():
                if stored:
                    recording.close_solve(stored, outcome, history)
                outcomes.append(outcome.brief())
                self.listener.ended(outcome)

    def _open_store(self) -> None:
        if self.connection:
            with self.listener.waiting("Opening the store"):
                self.connection.open()


@contextmanager
def suite_run(connection: Connection | None, job: Job, command: str, outcomes: Iterable[Outcome]) -> Iterator[None]:
    """Spans the parent run of a job that is a suite. `outcomes` are read at its end."""
    if not (connection and job.suite):
        yield
        return
    parent = recording.of_suite(connection, job, command)
    try:
        with interrupts.deferred():
            parent.update()
            job.parent_id = parent.run_id
        yield
    finally:
        with interrupts.deferred():
            recording.close_suite(parent, job, [*outcomes])


def runs_apart(solve: Solve, *, alone: bool = False) -> bool:
    """Whether a solve runs in the solver process.

    A single run and the caller's objects stay here, with its debugger and its state, unless a time limit must hold.
    """
    is_at_home = solve.method.loaded is not None and (alone or solve.has_objects) and solve.max_time is None
    return solver_process.IS_AVAILABLE and solve.can_travel and not is_at_home
