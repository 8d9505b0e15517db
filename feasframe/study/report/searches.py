"""What a search came to: as it is stored, and in words."""

from collections.abc import Iterator, Sequence
from typing import Any

from pydantic import BaseModel, ConfigDict

from feasframe.study.report import wording
from feasframe.study.report.costs import cost_named
from feasframe.study.report.effects import FEWEST_FOR_A_VERDICT, Estimate
from feasframe.study.report.solves import Solve
from feasframe.study.report.wording import count

ROLE = "search"  # of the run that holds a summary
FILE = "search.json"  # among that run's artifacts
PART = "search.part"  # a tag of each solve, after `feasframe.`
START, TRAINING, HELD_BACK = "start", "training", "held_back"  # its values; the first is the first trial's
WORTH_COLUMNS = ("Change", "Was", "Cost\nwithout it", "Solved\nwithout it")


class Stored(BaseModel):
    model_config = ConfigDict(frozen=True, ser_json_inf_nan="null", defer_build=True)


class Comparison(Stored):
    """One recipe against another, on the same cases."""

    ratio: float  # the geometric mean of the ratios of their costs, with failures charged
    low: float | None  # the 95% interval, if there are two problems or more
    high: float | None
    sign: int  # -1 or 1 if that shows a saving or a loss
    units: int  # the problems, or the starts, that were resampled
    solved: int
    reference_solved: int

    @classmethod
    def of(cls, ratio: Estimate, solved: int, reference_solved: int) -> "Comparison":
        low, high = (ratio.low, ratio.high) if ratio.units > 1 else (None, None)
        counts = {"units": ratio.units, "solved": solved, "reference_solved": reference_solved}
        return cls(ratio=ratio.value, low=low, high=high, sign=ratio.sign, **counts)

    def times(self) -> str:
        interval = "" if self.low is None else f" ({self.low:.2f} to {self.high:.2f})"
        return f"{self.ratio:.2f}{wording.TIMES}{interval}"


class Change(Stored):
    setting: str
    value: Any
    was: Any
    worth: Comparison | None  # the winner without it against the winner, on the training cases


class Trial(Stored):
    number: int
    changes: dict[str, Any]
    cases: int  # fewer than all if it was stopped
    solved: int
    ratio: float  # of its cost to the starting recipe's; for a stopped trial, an estimate
    leads: bool


class Summary(Stored):
    start: str
    winner: str
    cost: str
    seed: int
    training: list[str]
    held_back: list[str]
    by_start: bool
    left_out: dict[str, str]  # options, with the reasons
    refused: dict[str, str] = {}  # problems that no candidate can take, with the reasons
    trials: list[Trial] = []
    changes: list[Change] = []
    on_training: Comparison | None = None
    on_held_back: Comparison | None = None
    needs: str | None = None  # what the winner asks for or gives up beside the starting recipe
    interrupted: bool = False
    recipe_file: str | None = None  # its text, unless the winner has a stage that no file can name

    @property
    def better(self) -> bool:
        """Whether the held-back cases show a saving, with no fewer of them solved."""
        test = self.on_held_back
        return test is not None and test.sign < 0 and test.solved >= test.reference_solved

    def split(self) -> str:
        sizes = count(len(self.training), "case"), len(self.held_back)
        if self.by_start:
            return (
                f"The problems are too few to hold some back, so perturbed starts are held back: {sizes[0]} to train "
                f"on, and {sizes[1]} other starts of the same problems. That says nothing about other problems."
            )
        return f"The search trains on {sizes[0]}, and holds back {sizes[1]} others, from other problems."

    def omissions(self) -> Iterator[str]:
        for option, reason in self.left_out.items():
            yield f"Left out: {option}, which {reason}."
        if self.refused:
            problem, reason = next(iter(self.refused.items()))
            yield f"Left out: {count(len(self.refused), 'problem')} that no candidate takes. Of {problem}: {reason}."

    def verdict(self) -> str:
        tried, test = count(len(self.trials), "trial"), self.on_held_back
        if self.interrupted:
            best = (
                "This is the best recipe so far, not tested on"
                if self.changes
                else "Nothing better so far, and no use of"
            )
            return f"Interrupted after {tried}. {best} the held-back cases."
        if test is None:
            return f"No gain: in {tried}, nothing was worth changing in {self.start}."
        where = f"on the {len(self.held_back)} held-back {'starts' if self.by_start else 'cases'}"
        facts = self._facts(test)
        if self.better:
            return f"The winner is better than {self.start} {where}: {facts}"
        reason = "The interval does not rule out an equal cost."
        if test.solved < test.reference_solved:
            reason = "It solves fewer."
        elif test.sign > 0:
            reason = "It costs more."
        elif test.units < FEWEST_FOR_A_VERDICT:
            reason = "They are too few for a verdict."
        return f"The winner is not better than {self.start} {where}: {facts} {reason}"

    def training_line(self) -> str:
        if self.on_training is None:
            return ""
        return f"On the {len(self.training)} training cases, which flatter the winner, {self._facts(self.on_training)}"

    def worths(self) -> Iterator[tuple[str, str, str, str]]:
        """The rows under WORTH_COLUMNS."""
        for change in self.changes:
            cost, solved = "not tried" if self.interrupted else "needed by the rest", ""
            if change.worth:
                cost, solved = change.worth.times(), f"{change.worth.solved} of {len(self.training)}"
            yield f"{change.setting}={spelt(change.value)}", spelt(change.was), cost, solved

    def _facts(self, test: Comparison) -> str:
        solves = f"solves {test.solved} against {test.reference_solved}"
        return f"it takes {test.times()} the {cost_named(self.cost).title}, and {solves}."


def compared(solves: Sequence[Solve]) -> list[Solve]:
    """The solves that a report lays side by side: a trial's were capped and raced, and chose the winner.

    Where nothing else is left, those of the first trial stand in.
    """
    fair = [solve for solve in solves if solve.tags.get(PART, HELD_BACK) == HELD_BACK]
    return fair or [solve for solve in solves if solve.tags.get(PART) == START] or list(solves)


def spelt(value: Any) -> str:
    """As the command line takes it."""
    return "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def label(changes: dict[str, Any]) -> str:
    return " ".join(f"{key}={spelt(value)}" for key, value in changes.items())
