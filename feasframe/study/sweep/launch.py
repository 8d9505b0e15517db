"""Runs jobs through one of Hydra's launchers, and passes their news on."""

import copy
import logging
import os
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from hydra._internal.callbacks import Callbacks
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.core.plugins import Plugins
from hydra.core.utils import env_override
from hydra.types import HydraContext
from omegaconf import open_dict

from feasframe.errors import InputError
from feasframe.study.config.composition import Composition
from feasframe.study.sweep import interrupts, resume
from feasframe.study.sweep.job import Listener
from feasframe.study.sweep.outcome import Outcome
from feasframe.study.sweep.solve import Job
from feasframe.study.sweep.worker import URI_VARIABLE, ClusterWorker, LocalWorker, Mailbox, Orders
from feasframe.study.tracking import store
from feasframe.study.tracking.connection import Connection

_LOOK_INTERVAL = 0.1  # seconds between looks into the mailbox: as often as a progress bar is redrawn


class LaunchError(Exception):
    """The launcher could not start or finish its jobs."""


def check(composition: Composition) -> None:
    if composition.launcher == "submitit_slurm" and shutil.which("sbatch") is None:
        raise InputError("There is no Slurm here (no sbatch). Try the sweep with hydra/launcher=submitit_local.")
    if composition.launcher == "joblib" and composition.hydra.hydra.launcher.n_jobs == 0:
        raise InputError("hydra.launcher.n_jobs is the number of processes, or -1 for one a core. It cannot be 0.")


def is_needed(composition: Composition) -> bool:
    """Hydra's basic launcher, and joblib with one process, would only compose each job again."""
    return composition.launcher != "basic" and (composition.launcher != "joblib" or _processes(composition) > 1)


def has_idle_processes(composition: Composition, jobs: Sequence[Job]) -> bool:
    return composition.launcher == "joblib" and len(jobs) < _processes(composition)


def _processes(composition: Composition) -> int:
    from joblib import effective_n_jobs

    return int(effective_n_jobs(composition.hydra.hydra.launcher.n_jobs))


class Launch:
    def __init__(
        self, jobs: Sequence[Job], composition: Composition, connection: Connection | None, listener: Listener
    ) -> None:
        self._jobs, self._composition, self._connection, self._listener = jobs, composition, connection, listener
        self._solves = {solve.key: solve for job in jobs for solve in job.solves}
        self._is_local = composition.launcher == "joblib"
        for solve in self._solves.values():
            if not solve.can_travel:
                raise InputError(
                    f"{solve.name} cannot be pickled for another process. Run it with n_jobs=1, or from a file."
                )

    def run(self, orders: Orders) -> None:
        chosen = str(self._composition.hydra.hydra.sweep.dir)
        try:
            if chosen:
                Path(chosen).mkdir(parents=True, exist_ok=True)
            # A cluster's nodes share the current folder, not the temporary one.
            place = chosen or (None if self._is_local else ".")
            mailbox = Mailbox(Path(tempfile.mkdtemp(prefix="feasframe-sweep-", dir=place)).absolute())
            has_password = orders.uri is not None and store.shown(orders.uri) != orders.uri
            mailbox.leave("orders", replace(orders, uri=None) if has_password else orders)
            for number, job in enumerate(self._jobs):
                mailbox.leave(f"{number}.job", job)
        except OSError as error:
            raise InputError(f"The sweep's folder cannot be made ({error}). Set hydra.sweep.dir.") from None
        logs = Path(chosen).absolute() if chosen else mailbox.folder
        secret = orders.uri if has_password else None
        if self._is_local:
            self._run_here(mailbox, logs, secret)
        else:
            self._run_on_cluster(mailbox, logs, secret)

    def _run_here(self, mailbox: Mailbox, logs: Path, secret: str | None) -> None:
        """At Ctrl-C each worker records the best point of its solve, and returns. A second one kills them."""
        worker = LocalWorker(mailbox, len(self._jobs), os.getpid(), secret, dict(os.environ))
        try:
            with interrupts.deferred(mailbox.stop):
                self._launch(worker, min(len(self._jobs), _processes(self._composition)), mailbox, logs)
        except BaseException as error:
            if self._connection:
                resume.close_open_runs(self._connection, {job.key for job in self._jobs} | self._solves.keys())
            if isinstance(error, Exception) and not mailbox.is_stopped():
                raise LaunchError(f"The launcher failed.\n{str(error).strip()}") from error
            raise KeyboardInterrupt from None
        else:
            if mailbox.is_stopped():
                raise KeyboardInterrupt
        finally:
            shutil.rmtree(mailbox.folder, ignore_errors=True)

    def _run_on_cluster(self, mailbox: Mailbox, logs: Path, secret: str | None) -> None:
        logging.getLogger("submitit").addFilter(_is_news)  # a level would be reset when submitit is imported
        try:
            with env_override({URI_VARIABLE: secret} if secret else {}):
                self._launch(ClusterWorker(mailbox), len(self._jobs), mailbox, logs)
        except KeyboardInterrupt:
            raise LaunchError(f"Interrupted. The jobs that were submitted go on, with their logs in {logs}.") from None
        except Exception as error:
            if "timed-out" in str(error):
                cause = "A job was interrupted at the launcher's time limit, hydra.launcher.timeout_min."
                raise LaunchError(f"{cause} Its log is in {logs}.") from error
            raise LaunchError(f"The launcher failed. The jobs' logs are in {logs}.\n{str(error).strip()}") from error
        shutil.rmtree(mailbox.folder, ignore_errors=True)

    def _launch(self, worker: Callable[[object], None], count: int, mailbox: Mailbox, logs: Path) -> None:
        config = copy.deepcopy(self._composition.hydra)
        config.hydra.sweep.dir = folder = logs.as_posix().replace("${", r"\${")
        config.hydra.overrides.hydra.append(f"hydra.sweep.dir={QuotedString(folder, Quote.single).with_quotes()}")
        if self._composition.launcher == "submitit_local":
            with open_dict(config.hydra.launcher):  # as on Slurm; else a job that runs out of time is tried thrice more
                config.hydra.launcher.setdefault("max_num_timeout", 0)
        context = HydraContext(self._composition.loader, Callbacks(None))
        launcher = Plugins.instance().instantiate_launcher(context, worker, config)
        with self._listening(mailbox):
            returns = launcher.launch([[]] * count, initial_job_idx=0)
        for each in returns:
            _ = each.return_value  # raises what the job raised

    def _hear(self, event: str, arguments: Sequence[object]) -> None:
        match event, arguments:
            case "began", (str(key),):
                self._listener.began(self._solves[key])
            case "ended", (str(key), dict(contents)):
                self._listener.ended(Outcome(self._solves[key], **contents))
            case "warned", (str(message),):
                self._listener.warned(message)

    @contextmanager
    def _listening(self, mailbox: Mailbox) -> Iterator[None]:
        over = threading.Event()

        def listen() -> None:
            last_look = False
            while not last_look:
                last_look = over.wait(_LOOK_INTERVAL)
                for event, arguments in mailbox.news():
                    self._hear(event, arguments)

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
