"""A suite or a sweep for a person: a progress bar, then a summary table."""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn
from rich.table import Column

from feasframe.cli import tables
from feasframe.cli.view import View, command, console, counted, harmless, place, wrapped
from feasframe.study.sweep import summary
from feasframe.study.sweep.outcome import Outcome
from feasframe.study.sweep.solve import Job, Solve
from feasframe.study.tracking.connection import Connection

FEW_SOLVES = 24  # get a line each; more get a line a method
LOG_INTERVAL = 10.0  # seconds between lines of progress in a log file, which has no bar


class SweepView(View):
    def __init__(self) -> None:
        super().__init__()
        self.out = console()
        self._progress = Progress(
            BarColumn(20),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            TextColumn("gone,"),
            TimeRemainingColumn(),
            TextColumn("left"),
            TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True, ratio=1)),
            console=self.errors,
            transient=True,
            expand=True,
            refresh_per_second=4,
            redirect_stdout=self.out.is_terminal,
        )
        self._bar = self._progress.add_task("", start=False)
        self._solves: list[Solve] = []
        self._logged_at = time.monotonic()

    def planned(self, jobs: Sequence[Job]) -> None:
        super().planned(jobs)
        self._solves = [solve for job in jobs for solve in job.solves]
        methods, problems = {solve.label for solve in self._solves}, {solve.problem.name for solve in self._solves}
        starts = {solve.perturb for solve in self._solves}
        what = harmless(self._solves[0].label) if len(methods) == 1 else counted(len(methods), "method")
        each = f", from {len(starts):,} starts each" if len(starts) > 1 else ""
        self._say(f"{counted(len(self._solves), 'solve')}: {what} on {counted(len(problems), 'problem')}{each}")

    @contextmanager
    def running(self, held: Sequence[Outcome], connection: Connection | None) -> Iterator[None]:
        self._progress.reset(self._bar, total=len(self._solves), completed=len(held))
        self._logged_at = time.monotonic()
        with super().running(held, connection):
            try:
                with self._progress if self.errors.is_terminal else nullcontext():
                    yield
            finally:
                self._summary(connection)

    def began(self, solve: Solve) -> None:
        self._progress.update(self._bar, description=harmless(solve.name))

    def ended(self, outcome: Outcome) -> None:
        super().ended(outcome)
        self._progress.advance(self._bar)
        if not self.errors.is_terminal and time.monotonic() > self._logged_at + LOG_INTERVAL:
            self.note(f"{len(self.outcomes):,} of {len(self._solves):,} done")
            self._logged_at = time.monotonic()

    def _summary(self, connection: Connection | None) -> None:
        if not self.outcomes:
            return
        order = {solve.key: number for number, solve in enumerate(self._solves)}
        outcomes = sorted(self.outcomes, key=lambda outcome: order[outcome.solve.key])
        methods = {outcome.solve.label for outcome in outcomes}
        each = len(self.jobs) == 1 or len(outcomes) <= max(FEW_SOLVES, len(methods))
        print()
        (tables.by_solve if each else tables.by_method)(outcomes, self.out)
        if refusals := [*summary.refusals(outcomes)]:
            self._say("\nRefused (a single run also names what would work):")
        for line in refusals:
            self._say(f"  {line}", "    ")
        for heading, account in summary.crashes(outcomes):
            self._say(f"\n{heading}")
            if account:
                print(harmless(account))
        if events := Counter(event for outcome in outcomes for event in outcome.events):
            self._say(f"\nSolves with an event: {summary.tally(events)}.")
        self._say(f"\n{summary.score(outcomes, len(self._solves))}")
        if connection and any(outcome.run_id for outcome in outcomes):
            self._say(f"Recorded in {place(connection)}.")
            if sum(outcome.reason != "interrupted" for outcome in outcomes) < len(self._solves):
                print("The same command with resume=true runs what is missing.")
            print(f"Compare the runs:         {command('report', connection)}")
            print(f"Open them in MLflow's UI: {command('ui', connection)}")

    def _say(self, text: str, indent: str = "  ") -> None:
        print(wrapped(text, self.out.width, indent), flush=True)
