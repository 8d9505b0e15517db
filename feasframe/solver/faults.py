"""Checks what the stages hand to the loop, and names the stage that breaks its contract."""

import os
import traceback
import warnings
from collections.abc import Generator, Iterable, Iterator
from typing import Any, TypeVar, cast

import numpy as np

from feasframe import journal
from feasframe.linalg import LowRankMetric, Metric, is_finite, largest, norm
from feasframe.stages import Point, Proposal, Stage

Value = TypeVar("Value")

UPHILL = 1e-3  # cosine of the angle between a step and the gradient that rounding does not explain
VISIBLE = 1e-5  # relative length of a step whose slope stands out from rounding
ROUNDING = 1e4  # rounding errors by which a subproblem may miss a row
LIBRARIES = ("numpy", "scipy")


class Fault(Exception):
    """A stage gave something that the loop cannot go on with. It has been reported."""


class Faults:
    """One for each run. Every fault is an event, and the first of its kind is also a warning."""

    def __init__(self) -> None:
        self.sentences: dict[tuple[str, str], str] = {}
        self.singular = ""  # the last failure of the core's own algebra, which is no stage's fault
        self._hessian: Stage | None = None  # the stage that gave the metric in use

    def report(self, stage: Stage, event: str, what: str) -> None:
        journal.count(event)
        if (stage.kind, event) not in self.sentences:
            sentence = self.sentences[stage.kind, event] = f"{_label(stage)} {what}."
            warnings.warn(sentence, RuntimeWarning, stacklevel=2)

    def expect(self, stage: Stage, method: str, value: Value, kind: type) -> Value:
        if not isinstance(value, kind):
            self.report(stage, "wrong_type", f"gave {_named(value)} from {method}, where a {kind.__name__} is due")
            raise Fault
        return value

    def proposals(self, stage: Stage, given: Any) -> Iterator[Proposal]:
        """What `propose` yields, and then a proposal that it returned by mistake."""
        if isinstance(given, Iterable) and not isinstance(given, np.ndarray):
            given = yield from cast(Generator[Proposal, None, object], given)
            if not isinstance(given, Proposal):
                return
        self.report(stage, "wrong_type", f"returned {_named(given)} from propose, which must yield each Proposal")
        if isinstance(given, Proposal):
            yield given

    def proposal(self, stage: Stage, proposal: Proposal, point: Point) -> None:
        step, multipliers = self.expect(stage, "propose", proposal, Proposal).step, proposal.multipliers
        if not isinstance(step, np.ndarray):
            what = f"{_named(step)} as the step, where an array is due"
        elif step.shape != point.x.shape:
            what = f"a step of shape {step.shape}, but x has shape {point.x.shape}"
        elif not (isinstance(proposal.slope, float) or (proposal.slope is not None and np.size(proposal.slope) == 1)):
            what = f"{_named(proposal.slope)} as the slope, where a float is due"
        elif multipliers is not None and np.shape(multipliers) != (point.constraints.count,):
            what = f"multipliers of shape {np.shape(multipliers)}, but there are {point.constraints.count} constraints"
        else:
            return
        self.report(stage, "wrong_type", f"proposed {what}")
        raise Fault

    def metric(self, stage: Stage, metric: Any, point: Point, old: Metric | None) -> Metric:
        """The metric if it is sound; else the old one, unless the stage has spoilt that too; else the identity."""
        self._hessian = stage
        if not (flaw := _flaw(metric, point)):
            return cast(Metric, metric)
        kept = None if old is None or _flaw(old, point) else old
        self.report(stage, "metric_refused", f"gave {flaw}, so the {'last one' if kept else 'identity'} stands in")
        return kept or LowRankMetric(np.ones(point.x.size))

    def failed_search(self, stage: Stage, proposal: Proposal) -> bool:
        """Whether the step is why a search found next to nothing. If so, its direction or its metric is blamed."""
        model, step, point = proposal.model, proposal.step, proposal.model.point
        if not is_finite(step):
            self.report(stage, "step_not_finite", "proposed a step that is not finite")
        elif np.isnan(proposal.slope):
            self.report(stage, "step_not_finite", "proposed a step whose slope is NaN")
        elif (
            proposal.shortenable
            and largest(step) > VISIBLE * point.size
            and model.gradient @ step > UPHILL * norm(model.gradient) * norm(step) + _excuse(proposal)
        ):
            # The cheap look at a metric of low rank misses some that are indefinite.
            if self._hessian and isinstance(proposal.metric, LowRankMetric) and step @ proposal.metric.dot(step) < 0:
                self.report(self._hessian, "uphill_step", "gave an indefinite metric, so a step leads uphill")
            else:
                self.report(stage, "uphill_step", "proposed a step that leads uphill")
        else:
            return False
        return True

    def exception(self, stages: Iterable[Stage], error: np.linalg.LinAlgError) -> None:
        """A singular system fails one step. It is a stage's fault if the stage's own code set it up."""
        frames = [
            (frame, line) for frame, line in traceback.walk_tb(error.__traceback__) if not _is_in(frame, *LIBRARIES)
        ]
        owners = {id(stage): stage for stage in stages}
        callers = [owners[key] for frame, _ in frames if (key := id(frame.f_locals.get("self"))) in owners]
        frame, line = frames[-1]
        if callers and not _is_in(frame, "feasframe"):
            place = f"{os.path.basename(frame.f_code.co_filename)}, line {line}"
            self.report(callers[-1], "singular_system", f"failed with LinAlgError: {error} ({place})")
        else:
            journal.count("singular_system")
            self.singular = f"A step failed{f' in {_label(callers[-1])}' if callers else ''}: {error}."


def _flaw(metric: Any, point: Point) -> str | None:
    if isinstance(metric, Metric):
        return (flaw := metric._flaw(point.x.size)) and f"a metric that is {flaw}"
    return None if hasattr(metric, "dot") and hasattr(metric, "solve") else f"{_named(metric)} where a Metric is due"


def _excuse(proposal: Proposal) -> float:
    """The rise that it may cost to remove the iterate's violation, and the rounding of its rows."""
    point, multipliers = proposal.model.point, proposal.multipliers
    if multipliers is None or proposal.model.barrier:  # an interior step's multipliers are the iterate's, not its own
        return np.inf if point.violation else 0.0
    doubt = point.violation + ROUNDING * largest(point.rounding(point.x))
    return 2 * float(np.abs(multipliers).sum()) * doubt


def _is_in(frame: Any, *packages: str) -> bool:
    return str(frame.f_globals.get("__name__")).partition(".")[0] in packages


def _label(stage: Stage) -> str:
    return f"{stage.kind}={getattr(stage, 'name', type(stage).__name__)}"


def _named(value: object) -> str:
    return "None" if value is None else f"a value of type {type(value).__name__}"
