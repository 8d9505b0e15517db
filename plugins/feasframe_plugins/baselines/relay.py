"""Carries an exception from a callback past a solver that would swallow or mangle it."""

import signal
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any, NoReturn, Self

SIGNALS = (signal.SIGINT, signal.SIGTERM)  # whose Python handlers may end a run with an exception


class Relay:
    """Keeps the first exception of its callbacks, and raises it when the `with` block ends."""

    def __init__(self) -> None:
        self.error: BaseException | None = None
        self._in_callback = False
        self._handlers: dict[int, Callable[[int, FrameType | None], Any]] = {}

    def wrap(self, callback: Callable[..., Any], fallback: Callable[..., Any]) -> Callable[..., Any]:
        """From the first exception on, `fallback` answers in place of `callback`."""

        def relayed(*arguments: Any) -> Any:
            if self.error is None:
                try:
                    self._in_callback = True
                    return callback(*arguments)
                except BaseException as error:
                    self.error = error
                finally:
                    self._in_callback = False
            return fallback(*arguments)

        return relayed

    def reraise(self, *_: Any) -> NoReturn:
        """The fallback for a solver that an exception can end."""
        assert self.error is not None
        raise self.error

    def __enter__(self) -> Self:
        for number in SIGNALS if threading.current_thread() is threading.main_thread() else ():
            if callable(handler := signal.getsignal(number)):
                self._handlers[number] = handler
                signal.signal(number, self._interrupt)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        if self.error is not None:
            raise self.error

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        """A signal in compiled code surfaces on entry to the next callback, before its `try` can catch anything."""
        try:
            self._handlers[number](number, frame)
        except BaseException as error:
            if self._in_callback:
                raise
            self.error = error
