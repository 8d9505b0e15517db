"""A suite or a sweep for a person: a progress bar, then a summary table."""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn
from rich.table import Column

from feasframe.cli import tables
from feasframe.cli.view import View, command, console, counted, harmless, place
from feasframe.study.sweep.outcome import Outcome
from feasframe.study.sweep.solve import Job, Solve
from feasframe.study.tracking.connection import Connection

FEW_SOLVES = 24  # get a line each; more get a line a method
MOST_CAUSES = 5  # of refusals and crashes that are spelt out; the store has them all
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
        print(f"{counted(len(self._solves), 'solve')}: {what} on {counted(len(problems), 'problem')}{each}", flush=True)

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
        self._causes(outcomes)

        others = Counter(tables.ending(outcome) for outcome in outcomes if not outcome.solved)
        others["not run"] = len(self._solves) - len(outcomes)
        rest = f" The rest: {_tally(others)}." if others.total() else ""
        print(f"\nSolved {sum(outcome.solved for outcome in outcomes):,} of {len(self._solves):,}.{rest}")
        if connection and any(outcome.run_id for outcome in outcomes):
            print(f"Recorded in {place(connection)}.")
            if others["not run"] or others["interrupted"]:
                print("The same command with resume=true runs what is missing.")
            print(f"Compare the runs:         {command('report', connection)}")
            print(f"Open them in MLflow's UI: {command('ui', connection)}")

    def _causes(self, outcomes: Sequence[Outcome]) -> None:
        causes: dict[tuple[str, str], list[Outcome]] = {}
        for outcome in outcomes:
            if outcome.status == "FAILED":
                causes.setdefault((outcome.reason, outcome.message), []).append(outcome)
        for (reason, message), (first, *more) in sorted(causes.items())[:MOST_CAUSES]:
            others = f" and {len(more):,} more" if more else ""
            print(harmless(f"\n{reason.capitalize()}: {first.solve.name}{others}\n{first.account or message}"))
        if len(causes) > MOST_CAUSES:
            print(f"\n{counted(len(causes) - MOST_CAUSES, 'other cause')} of failure; format=json has them all.")


def _tally(endings: Counter[str]) -> str:
    return ", ".join(f"{count:,} {ending}" for ending, count in endings.most_common() if count)
