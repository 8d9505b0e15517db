"""Shows how a search goes, on standard error: a line for each new leader, and on a terminal a bar."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bar

from feasframe.study.report import searches, wording
from feasframe.study.report.costs import cost_named
from feasframe.study.report.searches import Summary, Trial
from feasframe.study.report.solves import printable
from feasframe.study.sweep.job import Listener
from feasframe.study.sweep.outcome import Outcome

LOG_INTERVAL = 15.0  # seconds between lines of progress where there is no bar


class Progress(Listener):
    def __init__(self, *, quiet: bool = False) -> None:
        self._console = Console(stderr=True, markup=False, emoji=False, highlight=False, force_jupyter=False)
        columns = (
            BarColumn(20),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False),
        )
        self._bar = Bar(*columns, console=self._console, transient=True, refresh_per_second=4, redirect_stdout=False)
        self._task = self._bar.add_task("")
        self._is_quiet, self._has_bar = quiet, self._console.is_terminal and not quiet
        self._phase = self._cost = ""  # no phase during the trials
        self._solves = self._trials = self._asked = 0
        self._logged_at = time.monotonic()
        self._told: set[str] = set()

    @contextmanager
    def spanning(self, summary: Summary, trials: int) -> Iterator[None]:
        self._cost, self._asked = cost_named(summary.cost).title, trials
        self._say(
            f"Searching from {summary.start} for the lowest cost in {self._cost}, in {wording.count(trials, 'trial')}."
        )
        self._say(summary.split())
        for line in summary.omissions():
            self._say(line)
        self._bar.reset(self._task, total=trials)
        with self._bar if self._has_bar else nullcontext():
            yield

    def phase(self, name: str) -> None:
        self._phase = name
        self._say(f"{name[0].upper()}{name[1:]}.")

    def tried(self, trial: Trial) -> None:
        self._trials += 1
        self._bar.advance(self._task)
        if trial.leads and trial.changes:
            figures = f"{trial.ratio:.2f}{wording.TIMES} the {self._cost}, {trial.solved} of {trial.cases} solved"
            self._say(f"Trial {trial.number} leads, at {figures}: {searches.label(trial.changes)}")

    def ended(self, outcome: Outcome) -> None:
        self._solves += 1
        solves = wording.count(self._solves, "solve")
        self._bar.update(self._task, description=f"{self._phase or 'trials'}, {solves}")
        if not self._has_bar and time.monotonic() > self._logged_at + LOG_INTERVAL:
            trials = f"{self._trials} of {wording.count(self._asked, 'trial')} done"
            self._say(f"{f'Still {self._phase}' if self._phase else trials}, {solves}")
        if outcome.reason == "crashed":
            self._warn_once("crash", f"{outcome.solve.name} crashed, which counts as a failure: {outcome.message}")

    def warned(self, message: str) -> None:
        self._warn_once("store", f"{message} The search goes on.")

    def _warn_once(self, kind: str, message: str) -> None:
        if kind not in self._told:
            self._told.add(kind)
            self._console.print(printable(f"Warning: {message}"), soft_wrap=True)

    def _say(self, text: str) -> None:
        self._logged_at = time.monotonic()
        if not self._is_quiet:
            self._console.print(printable(text), soft_wrap=True)
