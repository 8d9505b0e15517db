"""Carries an exception from a callback past a solver that would swallow or mangle it."""

import signal
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any, NoReturn, Self


class Relay:
    """Keeps the first exception of its callbacks, and raises it when the `with` block ends."""

    def __init__(self) -> None:
        self.error: BaseException | None = None
        self._in_callback = False
        self._handler: Callable[[int, FrameType | None], Any] | None = None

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
        handler = signal.getsignal(signal.SIGINT)
        if callable(handler) and threading.current_thread() is threading.main_thread():
            self._handler = handler
            signal.signal(signal.SIGINT, self._interrupt)
        return self

    def __exit__(self, *_: object) -> None:
        if self._handler is not None:
            signal.signal(signal.SIGINT, self._handler)
        if self.error is not None:
            raise self.error

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        """Ctrl-C in compiled code surfaces on entry to the next callback, before its `try` can catch anything."""
        assert self._handler is not None
        try:
            self._handler(number, frame)
        except BaseException as error:
            if self._in_callback:
                raise
            self.error = error
