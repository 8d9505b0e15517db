"""What a sweep shows a caller in Python: a line of progress, what went wrong, and a DataFrame."""

from __future__ import annotations

import math
import sys
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import TYPE_CHECKING, Any

from feasframe.study.sweep import summary
from feasframe.study.sweep.job import Listener
from feasframe.study.sweep.outcome import FIGURES, Outcome
from feasframe.study.sweep.solve import Job, Solve
from feasframe.study.tracking import artifacts, rescue
from feasframe.study.tracking.connection import Connection
from feasframe.study.tracking.stored_format import EVENTS

if TYPE_CHECKING:
    import pandas as pd

_REDRAW_INTERVAL, _LOG_INTERVAL = 0.2, 10.0  # seconds between counts of progress, on a screen and in a file


class Table(Listener):
    """Writes plain text to standard error, which a notebook shows as a terminal does."""

    def __init__(self, shows_progress: bool) -> None:
        self._shows_progress, self._outcomes = shows_progress, dict[str, Outcome]()
        self._redraws = sys.stderr.isatty() or "ipykernel" in sys.modules
        self._solves: list[Solve] = []
        self._solved = self._width = 0
        self._began = self._shown = time.monotonic()
        self._has_warned = False

    def planned(self, jobs: Sequence[Job]) -> None:
        self._solves = [solve for job in jobs for solve in job.solves]

    def waiting(self, what: str) -> AbstractContextManager[object]:
        if self._redraws:
            self._show(what)
        return nullcontext()

    @contextmanager
    def running(self, held: Sequence[Outcome], connection: Connection | None) -> Iterator[None]:
        self._outcomes = {outcome.solve.key: outcome for outcome in held}
        self._solved = sum(outcome.solved for outcome in held)
        for outcome in held:
            if connection and outcome.run_id and outcome.figures:
                outcome.x = connection.call(partial(artifacts.stored_x, outcome.run_id))
        self._count()
        try:
            yield
        finally:
            self._close(len(held))

    def began(self, solve: Solve) -> None:
        if time.monotonic() > self._shown + (_REDRAW_INTERVAL if self._redraws else _LOG_INTERVAL):
            self._count(f": {solve.name}")

    def ended(self, outcome: Outcome) -> None:
        kept = self._outcomes[outcome.solve.key] = outcome.brief()
        kept.x = outcome.x
        self._solved += outcome.solved
        if self._redraws and time.monotonic() > self._shown + _REDRAW_INTERVAL:
            self._count()

    def warned(self, message: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            warnings.warn(f"{message} Solving goes on, and results go to {rescue.FILE}.", RuntimeWarning, 1)

    def faults(self) -> Iterator[str]:
        """What the caller must hear of, also with no progress shown."""
        outcomes = self._ended()
        yield from ("\n".join(filter(None, parts)) for parts in summary.crashes(outcomes))
        yield from (line.removeprefix("Warning: ") for line in summary.rescues(outcomes))

    def frame(self) -> pd.DataFrame:
        import pandas as pd

        outcomes = self._ended()
        settings = dict.fromkeys(key for solve in self._solves for key in solve.settings)
        events = sorted({name for outcome in outcomes for name in outcome.events})
        rest = ["solved", "success", "reason", *FIGURES, "optimum", *(EVENTS + name for name in events)]
        rows = []
        for outcome in outcomes:
            solve, optimum = outcome.solve, outcome.solve.problem.optimum
            row: dict[str, Any] = solve.method.values() | dict(solve.settings) | outcome.figures
            row |= {"problem": solve.problem.name, "perturb": solve.perturb, "solved": outcome.solved}
            row |= {"optimum": math.nan if optimum is None else float(optimum)}
            rows.append(row | {EVENTS + name: outcome.events.get(name, 0) for name in events} | outcome.contents())
        return pd.DataFrame(rows, columns=[*settings, "problem", "perturb", *rest, "recipe", "message", "x", "run_id"])

    def _ended(self) -> list[Outcome]:
        return [self._outcomes[solve.key] for solve in self._solves if solve.key in self._outcomes]

    def _count(self, more: str = "") -> None:
        seconds = time.monotonic() - self._began
        self._show(
            f"{len(self._outcomes):,} of {len(self._solves):,} done, {self._solved:,} solved, {seconds:.0f} s{more}"
        )

    def _close(self, held: int) -> None:
        outcomes = self._ended()
        resumed = f" The experiment already held {held:,}." if held else ""
        self._show(summary.score(outcomes, len(self._solves)) + resumed, last=True)
        for line in summary.refusals(outcomes):
            self._show(f"  {line}", last=True)

    def _show(self, line: str, *, last: bool = False) -> None:
        self._shown = time.monotonic()
        if not self._shows_progress:
            return
        line = "".join(each if each.isprintable() else " " for each in line)
        if self._redraws:
            line = line if last else line[:79]  # a terminal goes back to the start of its last row only
            line, self._width = f"\r{line.ljust(self._width)}", 0 if last else len(line)
        print(line, end="\n" if last or not self._redraws else "", file=sys.stderr, flush=True)
