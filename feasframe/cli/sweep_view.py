"""A suite or a sweep for a person: a progress bar, then a summary table."""

import re
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn
from rich.table import Column

from feasframe.cli import tables
from feasframe.cli.view import View, command, console, counted, harmless, place, wrapped
from feasframe.study.sweep.outcome import Outcome
from feasframe.study.sweep.solve import Job, Solve
from feasframe.study.tracking.connection import Connection

FEW_SOLVES = 24  # get a line each; more get a line a method
MOST_CAUSES = 5  # of refusals and crashes that are spelt out; the store has them all
LOG_INTERVAL = 10.0  # seconds between lines of progress in a log file, which has no bar

# The cause in a recipe's refusal, without the advice that follows it and differs from problem to problem.
_OBJECTION = re.compile(r"cannot take this problem: ((\S+) .*?)\.(?: Options for| Recipes that|$)", re.DOTALL)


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
        self._refusals([outcome for outcome in outcomes if outcome.reason == "refused"])
        self._crashes([outcome for outcome in outcomes if outcome.reason == "crashed" or outcome.account])
        if events := Counter(event for outcome in outcomes for event in outcome.events):
            self._say(f"\nSolves with an event: {_tally(events)}.")

        others = Counter(tables.ending(outcome) for outcome in outcomes if not outcome.solved)
        others["not run"] = len(self._solves) - len(outcomes)
        rest = f" The rest: {_tally(others)}." if others.total() else ""
        self._say(f"\nSolved {sum(outcome.solved for outcome in outcomes):,} of {len(self._solves):,}.{rest}")
        if connection and any(outcome.run_id for outcome in outcomes):
            self._say(f"Recorded in {place(connection)}.")
            if others["not run"] or others["interrupted"]:
                print("The same command with resume=true runs what is missing.")
            print(f"Compare the runs:         {command('report', connection)}")
            print(f"Open them in MLflow's UI: {command('ui', connection)}")

    def _refusals(self, outcomes: Sequence[Outcome]) -> None:
        """A line for each option that refuses, with its commonest cause."""
        causes: dict[str, Counter[str]] = {}
        for outcome in outcomes:
            found = _OBJECTION.search(outcome.message)
            cause, option = found.groups() if found else (outcome.message.rstrip("."), outcome.message)
            causes.setdefault(option, Counter())[cause] += 1
        if causes:
            self._say("\nRefused (a single run also names what would work):")
        for counts in sorted(causes.values(), key=Counter.total, reverse=True)[:MOST_CAUSES]:
            like = ", or the like" if len(counts) > 1 else ""
            self._say(f"  {counted(counts.total(), 'solve')}: {counts.most_common(1)[0][0]}{like}.", "    ")
        self._more(len(causes))

    def _crashes(self, outcomes: Sequence[Outcome]) -> None:
        """Those that end in the same lines are one cause, whatever their points and numbers."""
        causes: dict[str, list[Outcome]] = {}
        for outcome in outcomes:
            lines = [line for line in (outcome.account or "").splitlines() if line.startswith("  File ")]
            causes.setdefault(f"{lines}{outcome.message.partition(':')[0]}" if lines else outcome.message, []).append(
                outcome
            )
        for first, *more in [*causes.values()][:MOST_CAUSES]:
            what = "Crashed" if first.reason == "crashed" else "Hung until the time limit"
            self._say(f"\n{what}: {first.solve.name}" + (f" and {len(more):,} more" if more else ""))
            print(harmless(first.account) if first.account else wrapped(first.message, self.out.width, ""))
        self._more(len(causes))

    def _more(self, causes: int) -> None:
        if causes > MOST_CAUSES:
            self._say(f"{counted(causes - MOST_CAUSES, 'other cause')}; format=json has them all.")

    def _say(self, text: str, indent: str = "  ") -> None:
        print(wrapped(text, self.out.width, indent), flush=True)


def _tally(endings: Counter[str]) -> str:
    return ", ".join(f"{count:,} {ending}" for ending, count in endings.most_common() if count)
