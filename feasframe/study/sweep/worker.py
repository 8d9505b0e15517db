"""The two ends of a launched job: the worker that runs it, and the mailbox through which its news comes home.

They share nothing but the sweep's folder, which a cluster's launcher needs in any case.
"""

import os
import pickle
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig

from feasframe.study.sweep.job import Listener, Task, run_task
from feasframe.study.sweep.outcome import Outcome
from feasframe.study.sweep.plan import Solve
from feasframe.study.tracking.connection import Connection

_WATCH_INTERVAL = 0.05  # seconds; far less than a new command needs to start and resume the sweep


@dataclass(frozen=True)
class Mailbox:
    folder: Path

    def leave_task(self, number: int, task: Task) -> None:
        (self.folder / f"{number}.task").write_bytes(pickle.dumps(task))

    def task(self, number: int) -> Task:
        task: Task = pickle.loads((self.folder / f"{number}.task").read_bytes())
        return task

    def post(self, number: int, event: str, *arguments: Any) -> None:
        draft = self.folder / f"{number}.draft"
        draft.write_bytes(pickle.dumps((event, arguments)))
        draft.replace(self.folder / f"{time.time_ns()}-{number}.news")

    def news(self) -> Iterator[tuple[str, tuple[Any, ...]]]:
        """Each listener's method that a worker has called since the last look, with its arguments."""
        for letter in sorted(self.folder.glob("*.news")):
            content = letter.read_bytes()
            letter.unlink()
            yield pickle.loads(content)


@dataclass(frozen=True)
class Worker:
    """Hydra's task function. A job's number says which task it is."""

    mailbox: Mailbox
    store: tuple[str, str] | None  # the URI and the experiment
    owner: int | None  # the process of the command, if workers must not outlive it

    def __call__(self, config: object) -> None:
        if self.owner not in (None, os.getpid()):
            _die_with(self.owner)
        number = HydraConfig.get().job.num
        relay = _Relay(self.mailbox, number)
        connection = None
        if self.store:
            connection = _connection(self.mailbox, *self.store)
            connection.warn = relay.warned
            connection.open()
        run_task(self.mailbox.task(number), connection, relay)


@dataclass(frozen=True)
class _Relay(Listener):
    mailbox: Mailbox
    number: int

    def opened(self, job_key: str, parent_id: str) -> None:
        self.mailbox.post(self.number, "opened", job_key, parent_id)

    def began(self, solve: Solve) -> None:
        self.mailbox.post(self.number, "began", solve)

    def ended(self, outcome: Outcome) -> None:
        self.mailbox.post(self.number, "ended", outcome)

    def warned(self, message: str) -> None:
        self.mailbox.post(self.number, "warned", message)


@cache
def _connection(sweep: Mailbox, uri: str, experiment: str) -> Connection:
    """One for all the jobs of a sweep that a process runs, so that it waits for a dead store only once."""
    return Connection(uri, experiment, lambda message: None)


@cache
def _die_with(owner: int) -> None:
    """A worker that went on after a kill of the command would write the same runs as the resumed sweep."""

    def watch() -> None:
        while os.getppid() == owner:
            time.sleep(_WATCH_INTERVAL)
        os._exit(1)

    if os.name == "posix":  # elsewhere a launcher of Python stands between the two processes
        threading.Thread(target=watch, daemon=True).start()
