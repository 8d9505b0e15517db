"""Talks to the store in a way that can never hold a result up, or lose it."""

from __future__ import annotations

import threading
import time
import weakref
from collections.abc import Callable
from concurrent.futures import Future, wait
from queue import SimpleQueue
from typing import TYPE_CHECKING, TypeVar

from feasframe.study.tracking import saved_view, store
from feasframe.study.tracking.store import StoreError

if TYPE_CHECKING:
    from mlflow import MlflowClient

Answer = TypeVar("Answer")
Requests = SimpleQueue[Callable[[], None] | None]

SUSPICION = 1.0  # seconds without an answer, after which the store's health is checked
DEADLINE = 30.0  # seconds for one request to a server that passes that check; a million variables upload in less
PAUSE = 60.0  # seconds before a store that failed is tried again, so that a sweep does not wait at every solve
ATTEMPTS = 5  # on a file that is busy with other writers; SQLite has no queue, so one writer can be starved


class Connection:
    """One experiment of one store. The first failure is told to `warn`; no failure is raised."""

    def __init__(self, uri: str, experiment: str, warn: Callable[[str], None]) -> None:
        self.uri = uri
        self.experiment = experiment
        self.experiment_id = ""
        self.warn = warn
        self._client: MlflowClient | None = None
        self._failed_at: float | None = None
        self._queue: Requests | None = None

    def call(self, request: Callable[[MlflowClient], Answer]) -> Answer | None:
        """The request's answer, or None if the store does not give one."""
        if self._failed_at is not None and time.monotonic() < self._failed_at + PAUSE:
            return None
        try:
            if self._client is None:
                store.check(self.uri, writing=True)
                store.client_class()  # imported here, since seconds of importing are no sign of a dead store
                self._client, self.experiment_id = self._watched(
                    lambda: store.open_experiment(self.uri, self.experiment, {saved_view.TAG: saved_view.saved_view()})
                )
            client = self._client
            return self._watched(lambda: request(client))
        except Exception as error:
            if self._failed_at is None:
                known = isinstance(error, StoreError)
                self.warn(str(error) if known else f"The store {store.shown(self.uri)} failed: {store.cause(error)}.")
            self._failed_at = time.monotonic()
            return None

    def open(self) -> bool:
        """Create the store and the experiment now, so that no solve's time includes it."""
        return self.call(lambda client: True) is not None

    def _watched(self, request: Callable[[], Answer]) -> Answer:
        """Run the request in a thread that can be abandoned: MLflow has no short timeout."""
        answer: Future[Answer] = Future()

        def work() -> None:
            for attempts_left in reversed(range(ATTEMPTS)):
                try:
                    return answer.set_result(request())
                except Exception as error:
                    if not attempts_left or "database is locked" not in str(error) or abandoned.is_set():
                        return answer.set_exception(error)

        abandoned = threading.Event()
        queue = self._queue = self._queue or _started_worker(self)
        queue.put(work)
        deadline = time.monotonic() + DEADLINE
        try:
            while not wait([answer], SUSPICION).done:
                store.check(self.uri, writing=True)
                if store.sqlite_file(self.uri) is None and time.monotonic() > deadline:
                    raise StoreError(f"The store {store.shown(self.uri)} has not answered for {DEADLINE:g} seconds.")
        finally:
            abandoned.set()
            if not answer.done():  # the thread may be stuck, so the next request gets another
                queue.put(None)
                self._queue = None
        return answer.result()


def _started_worker(owner: Connection) -> Requests:
    """The queue of a thread that serves it until it gets None. A new thread for each request would slow MLflow down."""
    queue: Requests = SimpleQueue()

    def serve() -> None:
        while work := queue.get():
            work()
            del work  # it refers to the owner, whose end is this thread's

    threading.Thread(target=serve, daemon=True).start()
    weakref.finalize(owner, queue.put, None)
    return queue
