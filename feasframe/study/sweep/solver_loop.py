"""The inside of a solver process: it runs the solves that it is sent, and reports each iterate."""

import faulthandler
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any

from feasframe.study.sweep import interrupts
from feasframe.study.sweep.execution import execute

_WATCH_INTERVAL = 0.05  # seconds; far less than a new command needs to start and resume the sweep


def serve(line: int, stack_file: int, owner: int) -> None:
    """Answer requests on the descriptor `line` until it is closed. Python's stack goes to `stack_file` at a crash."""
    os.set_inheritable(line, False)
    server = _Server(Connection(line))
    faulthandler.enable(stack_file, all_threads=False)
    faulthandler.register(signal.SIGUSR1, stack_file, all_threads=False)
    signal.signal(signal.SIGINT, server.interrupt)
    for number in (signal.SIGTERM, signal.SIGUSR2):  # a scheduler signals every process; the owner decides
        signal.signal(number, interrupts.overlook)
    warnings.showwarning = server.warn
    die_with(owner)  # its thread keeps the mask, so the signals reach the one that solves
    signal.pthread_sigmask(signal.SIG_UNBLOCK, masked_signals())
    with suppress(EOFError, ConnectionError):
        while True:
            server.answer()


def masked_signals() -> list[int]:
    """The process starts with these blocked, so that none comes before its handler."""
    return [signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2]


def die_with(owner: int) -> None:
    def watch() -> None:
        while os.getppid() == owner:
            time.sleep(_WATCH_INTERVAL)
        os._exit(1)

    if os.name == "posix":  # elsewhere a launcher of Python stands between the two processes
        threading.Thread(target=watch, daemon=True).start()


class _Server:
    def __init__(self, line: Connection) -> None:
        self._line, self._lock, self._pid = line, threading.RLock(), os.getpid()
        self._is_solving = self._is_sending = False

    def answer(self) -> None:
        solve, folder, environment = self._line.recv()
        os.chdir(folder)
        if environment is not None:
            os.environ.clear()
            os.environ.update(environment)
        outcome = execute(
            solve,
            lambda iteration, x: self._send("iterated", iteration, x),
            loaded=lambda: self._send("began"),
            accepted=lambda: self._send("began"),
            span=self._solving,
        )
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, ValueError):
                stream.flush()
        self._send("ended", outcome.contents())

    def interrupt(self, number: int, frame: object) -> None:
        """The owner repeats its signal, so one that comes at a bad moment can be dropped."""
        if self._is_solving and not self._is_sending:
            self._is_solving = False
            raise KeyboardInterrupt

    def warn(self, message: Any, category: type[Warning], filename: str, lineno: int, *_: Any, **__: Any) -> None:
        if os.getpid() == self._pid:  # and not in a fork that the model has made
            built_in = next(kind for kind in category.__mro__ if kind.__module__ == "builtins")
            self._send("warned", str(message), built_in, filename, lineno)

    @contextmanager
    def _solving(self) -> Iterator[None]:
        self._is_solving = True
        try:
            yield
        finally:
            self._is_solving = False

    def _send(self, *message: Any) -> None:
        with self._lock:
            self._is_sending = True
            try:
                self._line.send(message)
            finally:
                self._is_sending = False
