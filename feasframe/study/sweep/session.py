"""The one way from settings to outcomes, for the command line, `feasframe.sweep` and the search."""

import os
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Self

from feasframe.stages import Iteration
from feasframe.study.config.composition import Composition
from feasframe.study.config.settings import Shared
from feasframe.study.sweep import launch
from feasframe.study.sweep.job import Listener, Runner, runs_apart, suite_run
from feasframe.study.sweep.outcome import Outcome
from feasframe.study.sweep.plan import Planner
from feasframe.study.sweep.platform import Setup
from feasframe.study.sweep.resume import Holdings
from feasframe.study.sweep.solve import Job, Solve
from feasframe.study.sweep.solver_process import SolverProcess
from feasframe.study.sweep.worker import Orders
from feasframe.study.tracking import saved_view, store
from feasframe.study.tracking.connection import Connection


class Session:
    """Inside `with`, make jobs with `planner` and `run` them, as often as you like. The store is opened once.

    `command` is what the runs record as their origin. `listener` may be replaced between the calls.
    """

    def __init__(self, composition: Composition, shared: Shared, listener: Listener, command: str) -> None:
        launch.check(composition)
        self.listener, self.command = listener, command
        self._composition, self._resumes = composition, shared.resume
        self._setup = Setup.of(shared.threads, composition.variables)
        self.planner = Planner(composition.folders, self._setup.threads)
        self.connection: Connection | None = None
        if shared.tracking.enabled:
            with self._setup.applied():
                uri = store.resolve_uri(shared.tracking.uri)  # before a model file can change the current folder
            self.connection = Connection(uri, shared.tracking.experiment, lambda text: self.listener.warned(text))
        self._solver = SolverProcess(self._setup, os.environ)
        self._holdings: Holdings | None = None
        self._name, self._stack = uuid.uuid4().hex, ExitStack()

    def __enter__(self) -> Self:
        self._stack.enter_context(self._setup.applied())
        self._stack.callback(self._solver.close)
        self._stack.callback(self.planner.note_use)
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def run(self, jobs: Sequence[Job], *, single: bool = False) -> list[Outcome]:
        """The brief outcomes in the order of the solves, with those that a resumed sweep finds in the store.

        It raises KeyboardInterrupt or LaunchError after the open runs are closed. `single` is for a single run.
        """
        solves = [solve for job in jobs for solve in job.solves]
        launches = launch.is_needed(self._composition)
        self.listener.planned(jobs)
        is_apart = not launches and any(runs_apart(solve, alone=single) for solve in solves)
        if is_apart:
            self._solver.start()
        held: list[Outcome] = []
        if self.connection and (self._resumes or is_apart or not single):
            with self.listener.waiting("Opening the store"):
                if (is_open := self.connection.open()) and (swept := _swept(solves)):
                    self.connection.call(partial(saved_view.put_first, self.connection.experiment_id, swept))
                if is_open and self._resumes:
                    self._holdings = self._holdings or Holdings(self.connection, self._solver)
                    jobs, held = self._holdings.remaining(jobs)

        collector = _Collector(self.listener, {outcome.solve.key: outcome for outcome in held})
        runner = Runner(self._solver, self.connection, collector, self.command)
        with self.listener.running(held, self.connection):
            if jobs and launches:
                uri, experiment = (self.connection.uri, self.connection.experiment) if self.connection else (None, None)
                orders = Orders(self._name, self._setup, self.command, experiment, uri)
                with self._shared_out(jobs, collector.outcomes) as parts:
                    if parts:
                        launch.Launch(parts, self._composition, self.connection, collector).run(orders)
            elif jobs and single:
                runner.run_alone(solves[0])
            else:
                for job in jobs:
                    runner.run(job)
        return [collector.outcomes[solve.key] for solve in solves if solve.key in collector.outcomes]

    @contextmanager
    def _shared_out(self, jobs: Sequence[Job], outcomes: Mapping[str, Outcome]) -> Iterator[Sequence[Job]]:
        """Where processes would stand idle, each solve is a job, and the suites' runs are kept from here."""
        if not launch.has_idle_processes(self._composition, jobs):
            yield jobs
            return
        with ExitStack() as suites:
            for job in jobs:
                ended = (outcomes[solve.key] for solve in job.solves if solve.key in outcomes)  # read at the end
                suites.enter_context(suite_run(self.connection, job, self.command, ended))
            yield [
                Job([solve], parent_id=job.parent_id)
                for job in jobs
                for solve in job.solves
                if solve.key not in job.done
            ]


def _swept(solves: Sequence[Solve]) -> list[str]:
    """The parameters that MLflow's UI should show first."""
    keys = dict.fromkeys(key for solve in solves for key in solve.settings)
    if len({solve.method.name for solve in solves}) == 1:
        keys.pop("method", None)
    return [*keys, *(["perturb"] if any(solve.perturb for solve in solves) else [])]


@dataclass
class _Collector(Listener):
    listener: Listener
    outcomes: dict[str, Outcome] = field(default_factory=dict)

    def waiting(self, what: str) -> AbstractContextManager[object]:
        return self.listener.waiting(what)

    def began(self, solve: Solve) -> None:
        self.listener.began(solve)

    def iterated(self, iteration: Iteration) -> None:
        self.listener.iterated(iteration)

    def ended(self, outcome: Outcome) -> None:
        self.outcomes[outcome.solve.key] = outcome.brief()
        self.listener.ended(outcome)

    def warned(self, message: str) -> None:
        self.listener.warned(message)
