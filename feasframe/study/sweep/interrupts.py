"""Lets Ctrl-C, or a scheduler's SIGTERM, wait for a safe moment."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager


@contextmanager
def deferred(on_signal: Callable[[], None] = lambda: None) -> Iterator[list[int]]:
    """Note a signal in the list, and raise KeyboardInterrupt at the end. A second one does not wait."""
    received: list[int] = []

    def note(number: int, frame: object) -> None:
        received.append(number)
        on_signal()
        if len(received) > 1:
            raise KeyboardInterrupt

    signals = [each for each in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(each) is signal.default_int_handler]
    with handled(signals, note):
        yield received
    if received:
        raise KeyboardInterrupt


@contextmanager
def handled(signals: Iterable[int], handler: Callable[[int, object], None]) -> Iterator[None]:
    is_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handler) for number in signals if is_main}
    try:
        yield
    finally:
        for number, old in before.items():
            signal.signal(number, old)


def overlook(number: int, frame: object) -> None:
    """A handler that does nothing. SIG_IGN would pass on to the programs that a model starts."""
