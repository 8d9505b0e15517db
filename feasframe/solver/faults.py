"""Checks what the stages hand to the loop, and names the stage that breaks its contract."""

import os
import traceback
import warnings
from collections.abc import Iterable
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

    def proposals(self, stage: Stage, given: Any) -> Iterable[Proposal]:
        if isinstance(given, Iterable) and not isinstance(given, np.ndarray):
            return given
        self.report(stage, "wrong_type", f"returned {_named(given)} from propose, which must yield each Proposal")
        return [given] if isinstance(given, Proposal) else []

    def proposal(self, stage: Stage, proposal: Proposal, point: Point) -> None:
        step, multipliers = self.expect(stage, "propose", proposal, Proposal).step, proposal.multipliers
        if np.shape(step) != point.x.shape:
            what = f"a step of shape {np.shape(step)}, but x has shape {point.x.shape}"
        elif multipliers is not None and np.shape(multipliers) != (point.constraints.count,):
            what = f"multipliers of shape {np.shape(multipliers)}, but there are {point.constraints.count} constraints"
        else:
            return
        self.report(stage, "wrong_type", f"proposed {what}")
        raise Fault

    def metric(self, stage: Stage, metric: Any, point: Point, old: Metric | None) -> Metric:
        """The metric if it is sound; else the old one, or the identity."""
        if old is not None and metric is old:
            return old
        if not isinstance(metric, Metric):
            if hasattr(metric, "dot") and hasattr(metric, "solve"):
                return cast(Metric, metric)
            flaw: str | None = f"{_named(metric)} where a Metric is due"
        elif flaw := metric._flaw(point.x.size):
            flaw = f"a metric that is {flaw}"
        else:
            return metric
        self.report(stage, "metric_refused", f"gave {flaw}, so the {'last one' if old else 'identity'} stands in")
        return old or LowRankMetric(np.ones(point.x.size))

    def failed_search(self, stage: Stage, proposal: Proposal) -> None:
        """Blame the direction, if its step is why a search found next to nothing."""
        model, step, point = proposal.model, proposal.step, proposal.model.point
        if not is_finite(step):
            self.report(stage, "step_not_finite", "proposed a step that is not finite")
        elif (
            proposal.shortenable
            and largest(step) > VISIBLE * point.size
            and model.gradient @ step > UPHILL * norm(model.gradient) * norm(step) + _excuse(proposal)
        ):
            self.report(stage, "uphill_step", "proposed a step that leads uphill")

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


def _excuse(proposal: Proposal) -> float:
    """The rise that it may cost to remove the iterate's violation, and the rounding of its rows."""
    point, multipliers = proposal.model.point, proposal.multipliers
    if multipliers is None:
        return np.inf if point.violation else 0.0
    doubt = point.violation + ROUNDING * largest(point.rounding(point.x))
    return 2 * float(np.abs(multipliers).sum()) * doubt


def _is_in(frame: Any, *packages: str) -> bool:
    return str(frame.f_globals.get("__name__")).partition(".")[0] in packages


def _label(stage: Stage) -> str:
    return f"{stage.kind}={getattr(stage, 'name', type(stage).__name__)}"


def _named(value: object) -> str:
    return "None" if value is None else f"a value of type {type(value).__name__}"
