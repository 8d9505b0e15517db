"""What every display of the main job shares: notes on standard error, and the outcomes so far."""

import shlex
import sys
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from rich.console import Console

from feasframe.study.report.solves import printable
from feasframe.study.sweep.job import Listener
from feasframe.study.sweep.outcome import Outcome
from feasframe.study.sweep.solve import Job
from feasframe.study.sweep.summary import counted as counted
from feasframe.study.sweep.summary import rescues
from feasframe.study.tracking import rescue, store
from feasframe.study.tracking.connection import Connection

_FILE_WIDTH = 200  # columns where the output is no terminal: nothing is gained by folding a table in a file


def console(*, stderr: bool = False) -> Console:
    """A console for which a user's text is text, not markup."""
    made = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not made.is_terminal:
        made.width = _FILE_WIDTH
    return made


def harmless(text: str) -> str:
    """Lines with their control characters spelt out, so that a name or a message cannot steer the terminal."""
    return "\n".join(map(printable, text.split("\n")))


def wrapped(text: str, width: int, indent: str = "  ") -> str:
    """Harmless lines that break between words: a terminal would break them inside a name."""
    lines = harmless(text).split("\n")
    options: dict[str, Any] = {"subsequent_indent": indent, "break_long_words": False, "break_on_hyphens": False}
    return "\n".join(textwrap.fill(line, width, **options) for line in lines)


class View(Listener):
    def __init__(self) -> None:
        self.errors = console(stderr=True)
        self.jobs: Sequence[Job] = ()
        self.outcomes: list[Outcome] = []
        self._has_warned = False

    def planned(self, jobs: Sequence[Job]) -> None:
        self.jobs = jobs

    def waiting(self, what: str) -> AbstractContextManager[object]:
        return self.errors.status(what) if self.errors.is_terminal else nullcontext()

    @contextmanager
    def running(self, held: Sequence[Outcome], connection: Connection | None) -> Iterator[None]:
        self.outcomes += held
        if held:
            total = sum(len(job.solves) for job in self.jobs)
            self.note(f"Resuming: the experiment already holds {len(held):,} of {counted(total, 'solve')}.")
        try:
            yield
        finally:
            for line in rescues(self.outcomes):
                self.note(line)

    def ended(self, outcome: Outcome) -> None:
        self.outcomes.append(outcome.brief())

    def warned(self, message: str) -> None:
        if not self._has_warned:
            self.note(f"Warning: {message} Solving goes on, and results go to {rescue.FILE}.")
        self._has_warned = True

    def note(self, text: str) -> None:
        sys.stdout.flush()
        self.errors.print(harmless(text), soft_wrap=True)


def command(name: str, connection: Connection) -> str:
    """The `ui` or `report` command for this store and experiment, as a shell takes it."""
    words = ["python", "-m", "feasframe", name]
    if (experiment := connection.experiment) != store.DEFAULT_EXPERIMENT:
        words.append(
            experiment if experiment[0].isalnum() and "=" not in experiment else f"tracking.experiment={experiment}"
        )
    if connection.uri != store.resolve_uri(None):
        words.append(f"tracking.uri={store.shown(connection.uri)}")
    return harmless(shlex.join(words))


def place(connection: Connection) -> str:
    """The experiment and the store, in words."""
    file = store.sqlite_file(connection.uri)
    where = store.shown(connection.uri) if file is None else file.name if file.parent == Path.cwd() else str(file)
    return harmless(f"experiment {connection.experiment} of {where}")
