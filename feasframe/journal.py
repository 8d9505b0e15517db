"""Where a run's events and notes are kept. Any code that the run calls can write here; outside a run it is ignored."""

import reprlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Journal:
    def __init__(self) -> None:
        self.events: dict[str, int] = {}
        self._new_events: dict[str, int] = {}
        self._new_notes: dict[str, float] = {}
        self.listener: Callable[[], None] | None = None  # called after each event

    def count(self, name: str) -> None:
        self.events[name] = self.events.get(name, 0) + 1
        self._new_events[name] = self._new_events.get(name, 0) + 1
        if self.listener:
            self.listener()

    def note(self, name: str, value: float) -> None:
        self._new_notes[name] = value

    def turn_page(self) -> tuple[dict[str, float], dict[str, int]]:
        """The notes and the events since the last call."""
        page, self._new_notes, self._new_events = (self._new_notes, self._new_events), {}, {}
        return page

    @contextmanager
    def opened(self) -> Iterator[None]:
        token = _open.set(self)
        try:
            yield
        finally:
            _open.reset(token)


_open: ContextVar[Journal | None] = ContextVar("feasframe_journal", default=None)


def count(name: str) -> None:
    """Count an event: anything that departs from the plain loop. docs/events.md lists the built-in ones."""
    if journal := _open.get():
        journal.count(str(name))


def note(owner: str, name: str, value: float) -> None:
    if journal := _open.get():
        try:
            journal.note(f"{owner}.{name}", float(value))
        except (TypeError, ValueError):
            raise TypeError(f"The note {owner}.{name} must be one number, but it is {reprlib.repr(value)}.") from None
