"""Runs a sweep's tasks, here or through one of Hydra's launchers."""

import logging
import os
import shutil
import tempfile
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from pathlib import Path

from hydra._internal.callbacks import Callbacks
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.core.plugins import Plugins
from hydra.types import HydraContext

from feasframe.errors import InputError
from feasframe.study.config.composition import Composition
from feasframe.study.sweep import resume
from feasframe.study.sweep.job import Listener, Task, run_task
from feasframe.study.sweep.outcome import Outcome
from feasframe.study.sweep.plan import Solve
from feasframe.study.sweep.worker import Mailbox, Worker
from feasframe.study.tracking.connection import Connection

_LOOK_INTERVAL = 0.1  # seconds between looks into the mailbox: as often as a progress bar is redrawn


class LaunchError(Exception):
    """The launcher could not start or finish its jobs."""


def check_launcher(composition: Composition) -> None:
    if composition.launcher == "submitit_slurm" and shutil.which("sbatch") is None:
        raise InputError("There is no Slurm here (no sbatch). Try the sweep with hydra/launcher=submitit_local.")
    if composition.launcher == "joblib" and composition.hydra.hydra.launcher.n_jobs == 0:
        raise InputError("hydra.launcher.n_jobs is the number of processes, or -1 for one a core. It cannot be 0.")


def run_tasks(
    tasks: Sequence[Task], composition: Composition, connection: Connection | None, listener: Listener
) -> None:
    if composition.launcher == "basic":  # Hydra's own would only compose each job again
        for task in tasks:
            run_task(task, connection, listener)
    elif tasks:
        _Launch(tasks, composition, connection, listener).run()


class _Launch(Listener):
    """Passes the workers' news on, and remembers enough of it to carry on when one of them dies."""

    def __init__(
        self, tasks: Sequence[Task], composition: Composition, connection: Connection | None, listener: Listener
    ) -> None:
        self.composition, self.connection, self.listener = composition, connection, listener
        self.tasks = {task.job.key: task for task in tasks}
        self.task_of = {solve.key: task for task in tasks for solve in task.job.solves}
        self.running: set[str] = set()  # the keys of the solves that are under way
        self.is_local = composition.launcher == "joblib"

    def opened(self, job_key: str, parent_id: str) -> None:
        self.tasks[job_key].parent_id = parent_id

    def began(self, solve: Solve) -> None:
        if solve.key not in self.task_of[solve.key].done:
            self.running.add(solve.key)
            self.listener.began(solve)

    def ended(self, outcome: Outcome) -> None:
        self.running.discard(outcome.solve.key)
        self.listener.ended(outcome)
        outcome.x = None
        self.task_of[outcome.solve.key].done[outcome.solve.key] = outcome

    def warned(self, message: str) -> None:
        self.listener.warned(message)

    def run(self) -> None:
        hydra = self.composition.hydra.hydra
        chosen = str(hydra.sweep.dir)
        try:
            if chosen:
                Path(chosen).mkdir(parents=True, exist_ok=True)
            # A cluster's nodes share the current folder, not the temporary one.
            place = chosen or (None if self.is_local else ".")
            scratch = Path(tempfile.mkdtemp(prefix="feasframe-sweep-", dir=place)).absolute()
        except OSError as error:
            raise InputError(f"The sweep's folder cannot be made ({error}). Set hydra.sweep.dir.") from None
        folder = (Path(chosen).absolute() if chosen else scratch).as_posix().replace("${", r"\${")
        hydra.sweep.dir = folder
        hydra.overrides.hydra.append(f"hydra.sweep.dir={QuotedString(folder, Quote.single).with_quotes()}")

        keep = not self.is_local
        try:
            batches = [list(self.tasks.values())]
            while batches:
                batches += self._launch(batches.pop(), Mailbox(scratch))
            keep = False
        except KeyboardInterrupt:
            if self.is_local:
                self._close_open_runs()
                raise
            raise LaunchError(
                f"Interrupted. The jobs that were submitted go on, with their logs in {scratch}."
            ) from None
        except Exception as error:
            if self.is_local:
                self._close_open_runs()
            logs = f" The jobs' logs are in {chosen or scratch}." if keep else ""
            raise LaunchError(f"The launcher failed.{logs}\n{str(error).strip()}") from error
        finally:
            if not keep:
                shutil.rmtree(scratch, ignore_errors=True)

    def _launch(self, batch: list[Task], mailbox: Mailbox) -> list[list[Task]]:
        """Launch the batch, and return the batches that a worker's death has left to do."""
        for number, task in enumerate(batch):
            mailbox.leave_task(number, task)
        config, connection = self.composition.hydra, self.connection
        store = (connection.uri, connection.experiment) if connection else None
        worker = Worker(mailbox, store, os.getpid() if self.is_local else None)
        context = HydraContext(self.composition.loader, Callbacks(config))
        launcher = Plugins.instance().instantiate_launcher(context, worker, config)
        logging.getLogger("submitit").addFilter(_is_news)  # a level would be reset when submitit is imported
        try:
            with self._listening(mailbox):
                returns = launcher.launch([list(config.hydra.overrides.task)] * len(batch), initial_job_idx=0)
        except BrokenProcessPool:
            if not self.running:
                raise
            return self._after_death(batch)
        for each in returns:
            _ = each.return_value  # raises what the job raised
        return []

    def _after_death(self, batch: list[Task]) -> list[list[Task]]:
        """A death ends all of joblib's workers, so the solves that were under way run alone to find its cause."""
        suspects = [self.task_of[key] for key in self.running]
        if len(batch) == 1:
            batch[0].fatal |= self.running
        if self.connection:
            resume.close_open_runs(self.connection, self.task_of.keys(), discard=True)
        self.running.clear()
        rest = [  # a suite may have all its solves, and still lack the closing of its parent run
            task
            for task in batch
            if not any(task is suspect for suspect in suspects) and (task.job.suite or not task.done)
        ]
        return [*([rest] if rest else []), *([task] for task in suspects)]

    def _close_open_runs(self) -> None:
        if self.connection:
            resume.close_open_runs(self.connection, self.tasks.keys() | self.task_of.keys())

    @contextmanager
    def _listening(self, mailbox: Mailbox) -> Iterator[None]:
        over = threading.Event()

        def listen() -> None:
            last_look = False
            while not last_look:
                last_look = over.wait(_LOOK_INTERVAL)
                for event, arguments in mailbox.news():
                    getattr(self, event)(*arguments)

        with ThreadPoolExecutor(1) as thread:
            listening = thread.submit(listen)
            try:
                yield
            finally:
                over.set()
                listening.result()


def _is_news(record: logging.LogRecord) -> bool:
    """Submitit warns at each poll of a Slurm that keeps no accounts."""
    return "Bypassing sacct error" not in record.getMessage()
