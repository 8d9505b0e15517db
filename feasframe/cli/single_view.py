"""A single run for a person: the recipe, the iterations as they come, the result, and where it is recorded."""

import math
import shutil
import string
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from feasframe.cli.view import View, command, console, counted, harmless, place
from feasframe.stages import Iteration
from feasframe.study.sweep.outcome import Outcome
from feasframe.study.sweep.plan import spelt
from feasframe.study.sweep.solve import Solve
from feasframe.study.tracking.connection import Connection

EVERY_ITERATION = 50  # iterations that are all shown; after them the table would only scroll the recipe away
QUIET_SECONDS = 0.5  # between the lines after those

_HEADER = f"{'iter':>6} {'objective':>18} {'violation':>10} {'optimality':>11} {'step':>9} {'f calls':>8}  events"
_INDENT = 14


class SingleView(View):
    def __init__(self) -> None:
        super().__init__()
        self.out = console()
        self._solve: Solve | None = None  # until its recipe is shown, which waits for the solve to be accepted
        self._unshown: Iteration | None = None
        self._shown_at = 0.0
        self._events: Counter[str] = Counter()  # since the last line that was shown
        self._marks: dict[str, str] = {}

    @contextmanager
    def running(self, held: Sequence[Outcome], connection: Connection | None) -> Iterator[None]:
        with super().running(held, connection):
            for outcome in held:
                self._result(outcome)
            yield
        if connection and self.outcomes and self.outcomes[-1].run_id:
            print(f"\nRecorded as run {self.outcomes[-1].run_id} in {place(connection)}.")
            print(f"Open it in MLflow's UI: {command('ui', connection)}")

    def began(self, solve: Solve) -> None:
        self._solve = solve

    def iterated(self, iteration: Iteration) -> None:
        self._unshown = iteration
        self._events.update(iteration.events)
        with suppress(BrokenPipeError):  # a reader such as `head` that leaves early is no fault of the solve
            if self._recipe():
                print(f"\n{_HEADER}")
            if iteration.number <= EVERY_ITERATION or time.monotonic() > self._shown_at + QUIET_SECONDS:
                self._row()

    def ended(self, outcome: Outcome) -> None:
        super().ended(outcome)
        self._recipe()
        self._row()
        if outcome.account:
            self.note(f"\n{outcome.account}")
        self._result(outcome)

    def _recipe(self) -> bool:
        solve, self._solve = self._solve, None
        if solve is None:
            return False
        start = f", start perturbed with seed {solve.perturb}" if solve.perturb else ""
        print(
            harmless(f"{solve.method.name} on {solve.problem.name} ({counted(solve.problem.size, 'variable')}{start})")
        )
        for section, values in solve.method.config.items():
            if section in solve.method.options:
                rest = {key: value for key, value in values.items() if key != "name"}
                _line(section, f"{harmless(values['name']):<20} {_settings(rest)}")
            elif section != "method":
                _line(section, _settings({key: value for key, value in values.items() if value is not None}))
        return True

    def _row(self) -> None:
        if (line := self._unshown) is None:
            return
        step = f"{line.step_length:.3g}" if line.number and math.isfinite(line.step_length) else "-"
        marks = "".join(map(self._mark, self._events))
        self._events.clear()
        print(
            f"{line.number:>6} {_number(line.objective, '.10g'):>18} {_number(line.violation, '.1e'):>10} "
            f"{_number(line.optimality, '.1e'):>11} {step:>9} {line.nfev:>8}  {marks}".rstrip(),
            flush=True,
        )
        self._unshown, self._shown_at = None, time.monotonic()

    def _mark(self, event: str) -> str:
        """The event's letter in the table: the first of its name that no other has taken."""
        if event not in self._marks:
            letters = [letter for letter in (*event, *string.ascii_letters) if letter in string.ascii_letters]
            self._marks[event] = next((letter for letter in letters if letter not in self._marks.values()), "*")
        return self._marks[event]

    def _legend(self, events: dict[str, int]) -> None:
        for number, (event, count) in enumerate(events.items()):
            mark = f"{self._marks[event]} = " if event in self._marks else ""
            _line("" if number else "events", harmless(f"{mark}{event} ({count:,})"))

    def _result(self, outcome: Outcome) -> None:
        verdict = f"Success ({outcome.reason})" if outcome.success else f"No success ({outcome.reason})"
        self.out.print(f"\n{verdict}", style="bold green" if outcome.success else "bold red", end=": ")
        print(harmless(outcome.message))
        if not (figures := outcome.figures):
            return
        fun, optimum = figures.get("fun", math.nan), outcome.solve.problem.optimum
        if outcome.reason == "crashed" and outcome.x is not None:
            print("The best point before that:")
        known = "" if optimum is None else f"   known optimum {optimum:.10g}"
        if optimum is not None and math.isfinite(fun):
            known += f", difference {fun - optimum:.1e}"
        _line("f", (f"{fun:.10g}" if not math.isnan(fun) else "not evaluated") + known)
        if outcome.x is not None:
            width = shutil.get_terminal_size().columns - _INDENT - 2
            text = np.array2string(
                outcome.x, width, separator=", ", threshold=40, edgeitems=4, formatter={"float": "{:.8g}".format}
            )
            _line("x", text.replace("\n", "\n" + " " * (_INDENT + 2)))
        for name in ("violation", "optimality"):
            _line(name, _number(figures.get(name, math.nan), ".1e"))
        _line("iterations", f"{figures['nit']:,} in {figures['seconds']:.3g} s")
        calls = [f"objective {figures['nfev']:,}", f"gradient {figures['njev']:,}"]
        if "ncev" in figures:  # a process that dies takes these with it
            calls[0] += f" ({figures['nfev_outside']:,} outside the constraints)"
            calls.append(f"constraints {figures['ncev']:,}")
        _line("calls", ", ".join(calls))
        self._legend(outcome.events)
        if outcome.recipe not in (None, outcome.solve.method.name):
            _line("ended by", harmless(str(outcome.recipe)))


def _line(label: str, text: str) -> None:
    print(f"  {label:<{_INDENT}}{text}".rstrip())


def _settings(values: dict[str, object]) -> str:
    return harmless(" ".join(f"{key}={spelt(value)}" for key, value in values.items()))


def _number(value: float, form: str) -> str:
    return "-" if math.isnan(value) else "0" if value == 0 else format(value, form)
