"""The two ends of a launch: the worker that runs jobs, and the mailbox through which their news comes home.

They share nothing but the sweep's folder, which a cluster's launcher needs in any case.
"""

import os
import pickle
import signal
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig

from feasframe.study.sweep import interrupts, solver_process
from feasframe.study.sweep.job import Listener, Runner
from feasframe.study.sweep.outcome import Outcome
from feasframe.study.sweep.platform import Setup
from feasframe.study.sweep.solve import Job, Solve
from feasframe.study.sweep.solver_loop import die_with
from feasframe.study.sweep.solver_process import SolverProcess
from feasframe.study.tracking.connection import Connection

# Carries a URI that has a password to a cluster's jobs, whose launcher writes all else to files.
URI_VARIABLE = "FEASFRAME_SWEEP_URI"

_runners: dict[str, Runner] = {}  # that of the latest session, for the launches that follow


@dataclass(frozen=True)
class Orders:
    """What all the workers of a session share."""

    session: str
    setup: Setup
    command: str
    experiment: str | None  # None if nothing is tracked
    uri: str | None  # None if it has a password


@dataclass(frozen=True)
class Mailbox:
    """A folder that only its owner can read."""

    folder: Path

    def leave(self, name: str, content: Any) -> None:
        draft = self.folder / f"{name}.draft"
        draft.write_bytes(pickle.dumps(content))
        draft.replace(self.folder / name)

    def read(self, name: str) -> Any:
        return pickle.loads((self.folder / name).read_bytes())

    def claim(self, count: int) -> Iterator[int]:
        """The numbers of the jobs that no other worker has taken."""
        for number in range(count):
            with suppress(FileExistsError):
                (self.folder / f"{number}.claim").touch(exist_ok=False)
                yield number

    def post(self, number: int, event: str, *arguments: Any) -> None:
        self.leave(f"{time.time_ns()}-{number}.news", (event, arguments))

    def news(self) -> Iterator[tuple[str, tuple[Any, ...]]]:
        """What the workers have posted since the last look."""
        for letter in sorted(self.folder.glob("*.news")):
            content = letter.read_bytes()
            letter.unlink()
            yield pickle.loads(content)

    def stop(self) -> None:
        (self.folder / "stop").touch()

    def is_stopped(self) -> bool:
        return (self.folder / "stop").exists()


@dataclass(frozen=True)
class LocalWorker:
    """Hydra's task function on this machine. It takes jobs until none is left: Hydra needs 0.3 s to launch one."""

    mailbox: Mailbox
    count: int
    owner: int  # the process of the command
    uri: str | None
    environment: dict[str, str] = field(repr=False)  # a worker that joblib uses again has an old one

    def __call__(self, config: object) -> None:
        if self.owner != os.getpid():
            _follow(self.owner)
        runner = _runner(self.mailbox, self.uri, self.environment)
        try:
            with _setup(self.mailbox).applied():
                for number in self.mailbox.claim(self.count):
                    runner.listener = _Relay(self.mailbox, number)
                    if runner.listener.is_stopped():
                        break
                    runner.run(self.mailbox.read(f"{number}.job"))
        except KeyboardInterrupt:
            self.mailbox.stop()


@dataclass(frozen=True)
class ClusterWorker:
    """Hydra's task function under any other launcher. The number of Hydra's job says which job it runs."""

    mailbox: Mailbox

    def __call__(self, config: object) -> None:
        number = HydraConfig.get().job.num
        job: Job = self.mailbox.read(f"{number}.job")
        relay, received = _Relay(self.mailbox, number), list[int]()

        def note(signal_number: int, frame: object) -> None:
            received.append(signal_number)
            relay.is_out_of_time = True

        # submitit warns of the time limit, or of pre-emption, with one of these, and its handler raises at once.
        warnings = [getattr(signal, name) for name in ("SIGUSR1", "SIGUSR2") if hasattr(signal, name)]
        with interrupts.handled([each for each in warnings if callable(signal.getsignal(each))], note):
            runner = _runner(self.mailbox, os.environ.get(URI_VARIABLE), dict(os.environ))
            runner.listener = relay
            with suppress(KeyboardInterrupt), _setup(self.mailbox).applied():
                runner.run(job)
            runner.solver.close()
        if len(job.done) < len(job.solves):
            self.mailbox.leave(f"{number}.job", job)  # if it is queued again, it goes on from here
            for each in received[:1]:
                signal.raise_signal(each)
            raise InterruptedError("The job was interrupted.")


@dataclass
class _Relay(Listener):
    mailbox: Mailbox
    number: int
    is_out_of_time: bool = False

    def began(self, solve: Solve) -> None:
        self.mailbox.post(self.number, "began", solve.key)

    def ended(self, outcome: Outcome) -> None:
        self.mailbox.post(self.number, "ended", outcome.solve.key, outcome.brief().contents() | {"x": outcome.x})

    def warned(self, message: str) -> None:
        self.mailbox.post(self.number, "warned", message)

    def is_stopped(self) -> bool:
        return self.is_out_of_time or self.mailbox.is_stopped()


def _setup(mailbox: Mailbox) -> Setup:
    orders: Orders = mailbox.read("orders")
    os.chdir(orders.setup.folder)
    return orders.setup


def _runner(mailbox: Mailbox, secret_uri: str | None, environment: dict[str, str]) -> Runner:
    """One for all the jobs of a session that a process runs, so that it waits for a dead store only once."""
    orders: Orders = mailbox.read("orders")
    if orders.session not in _runners:
        while _runners:
            _runners.popitem()[1].solver.close()
        runner = Runner(SolverProcess(orders.setup, environment), None, _Relay(mailbox, -1), orders.command)
        if solver_process.IS_AVAILABLE:
            runner.solver.start()
        if orders.experiment is not None:
            if (uri := orders.uri or secret_uri) is None:
                raise RuntimeError(f"The store's URI has a password, and the launcher did not pass {URI_VARIABLE} on.")
            runner.connection = Connection(uri, orders.experiment, lambda message: runner.listener.warned(message))
            runner.connection.open()
        _runners[orders.session] = runner
    return _runners[orders.session]


@cache
def _follow(owner: int) -> None:
    """Leave signals to the command, and die with it: else it would write the same runs as the resumed sweep."""
    die_with(owner)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, interrupts.overlook)
