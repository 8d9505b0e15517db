"""What a run counts, what a stage may note and observe, and the page that lists the events."""

import ast
import re
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Barrier

import numpy as np
import pytest
from pydantic import PrivateAttr

import feasframe
from feasframe.linalg import LowRankMetric
from feasframe.stages import Direction, Hessian, LineSearch, Proposal

ROOT = Path(__file__).parents[2]
WEIGHTS = np.array([1.0, 2.0, 3.0])


def bowl(x):
    return WEIGHTS @ (x - 1) ** 2 / 2


def solved(fun=bowl, options=None, **stages):
    method = feasframe.recipe("auto", **stages)
    return feasframe.minimize(fun, np.zeros(3), jac=lambda x: WEIGHTS * (x - 1), method=method, options=options)


class Reporting(Hessian):
    name = "reporting"
    event: str = "updated"

    def initial(self, model):
        return LowRankMetric(np.full(3, 3.0))

    def update(self, metric, step):
        self.note("distance", -1)
        self.note("distance", step.distance)
        self.note("x", step.point.x[0])
        self.count(self.event)
        return metric


def test_notes_and_events_stand_in_the_line_of_their_step():
    result = solved(hessian=Reporting(), options={"maxiter": 3})
    assert result.events == {"updated": 3}
    assert [line.events for line in result.history] == [{}, *[{"updated": 1}] * 3]
    assert result.history[0].notes == {}
    assert result.history[-1].notes["hessian.x"] == result.x[0]
    assert all(type(line.notes["hessian.distance"]) is float for line in result.history[1:])
    assert all(line.notes["hessian.distance"] > 0 for line in result.history[1:])  # the last one given counts


def test_a_plain_run_has_no_events_and_can_be_printed():
    result = solved()
    assert result.events == {}
    assert "events: {}" in repr(result)


def test_a_note_that_is_no_number_is_named():
    class Vectorial(Reporting):
        def update(self, metric, step):
            self.note("change", step.change)

    with pytest.raises(TypeError, match=r"note hessian\.change must be one number"):
        solved(hessian=Vectorial())


def test_what_a_stage_counts_outside_a_run_reaches_no_run():
    stage = Reporting()
    before = solved(hessian=stage)
    stage.count("stray")
    stage.note("stray", 1.0)
    after = solved(hessian=stage)
    assert before.events == after.events == {"updated": after.nit}
    assert not any("hessian.stray" in line.notes for line in before.history + after.history)


def test_a_run_inside_an_objective_keeps_its_events_to_itself():
    inner = []

    def nested(x):
        inner.append(solved(hessian=Reporting(event="inner"), options={"maxiter": 1}).events)
        return bowl(x)

    assert solved(nested, {"maxiter": 2}, hessian=Reporting(event="outer")).events == {"outer": 2}
    assert inner == [{"inner": 1}] * 3


def test_runs_in_threads_keep_their_events_apart():
    barrier = Barrier(2, timeout=60)

    def in_step(x):
        barrier.wait()
        return bowl(x)

    with ThreadPoolExecutor(2) as pool:
        found = pool.map(lambda name: solved(in_step, {"maxiter": 4}, hessian=Reporting(event=name)).events, "ab")
    assert list(found) == [{"a": 4}, {"b": 4}]


def test_a_stage_observes_each_accepted_step_and_each_failure():
    seen = []

    class FailsOnce(LineSearch):
        name = "fails_once"
        _searches: int = PrivateAttr(0)

        def search(self, arc, merit):
            self._searches += 1
            return None if self._searches == 3 else arc.step(0.5, arc(0.5))

    class Watching(Direction):
        name = "watching"
        _steps: int = PrivateAttr(0)

        def propose(self, model, working_set, metric):
            step = -model.gradient / WEIGHTS
            yield Proposal(model, metric, step, model.gradient @ step, np.empty(0), working_set.indices)

        def observe(self, step):
            self._steps += 1
            seen.append((self._steps, step and step.point.x[0]))

    result = solved(options={"maxiter": 4}, direction=Watching(), line_search=FailsOnce())
    assert seen == [(1, 0.5), (2, 0.75), (3, None), (1, 0.875), (2, 0.9375)]  # a reset clears the direction's memory
    assert result.events == {"metric_reset": 1}
    assert result.history[3].events == {"metric_reset": 1}


def test_a_stage_may_use_the_names_for_its_own_purposes():
    class Older(Reporting):
        note: str = "mine"
        count: int = 2

        def observe(self, first, second):
            raise AssertionError

        def update(self, metric, step):
            assert (self.note, self.count) == ("mine", 2)
            return metric

    assert solved(hessian=Older()).success


def half_defined_slope(x):
    return 2 * (x - 1) if x[0] < 0.9 else np.array([np.nan])


RESCUED = {
    "central_differences": {"fun": lambda x: 1e4 + np.cosh(x[0] - 1), "x0": [0.0]},
    "retreat": {"fun": lambda x: (x[0] - 1) ** 2, "x0": [0.0], "jac": half_defined_slope},
    "start_nudged": {"fun": lambda x: x @ np.log(x), "x0": [0.0], "jac": lambda x: np.log(x) + 1, "bounds": [(0, 1)]},
    "no_interior": {
        "fun": lambda x: x[0],
        "x0": [1.0, 0.0],
        "constraints": {"type": "ineq", "fun": lambda x: [x @ x - 1, 1 - x @ x]},
    },
    "started_outside": {
        "fun": lambda x: x[0],
        "x0": [3.0, 3.0],
        "constraints": {"type": "ineq", "fun": lambda x: 1 - x @ x},
        "method": "shi_zhou_hu",
    },
}


@pytest.mark.filterwarnings("ignore:.*encountered in")
@pytest.mark.parametrize("event", RESCUED)
def test_a_rescue_by_the_core_is_counted(event):
    result = feasframe.minimize(**RESCUED[event])
    assert result.events[event] >= 1
    assert sum((Counter(line.events) for line in result.history), Counter()) <= Counter(result.events)


def counted_in(source):
    """The names that are written out in calls of `self.count`, `journal.count` and the faults' `report`."""
    for call in ast.walk(ast.parse(source)):
        if isinstance(call, ast.Call):
            function = ast.unparse(call.func)
            if re.fullmatch(r"(self|search)\.count|(.*\.)?journal\.count", function):
                yield from names_in(call.args[0])
            elif re.fullmatch(r"self\.report|.*faults\.report", function) and len(call.args) == 3:
                yield from names_in(call.args[1])


def names_in(argument):
    if isinstance(argument, ast.IfExp):
        return [*names_in(argument.body), *names_in(argument.orelse)]
    is_handed_on = isinstance(argument, ast.Name) and argument.id == "event"
    return [] if is_handed_on else [ast.literal_eval(argument)]


def test_the_manual_lists_exactly_the_events_of_the_code():
    files = [*(ROOT / "feasframe").rglob("*.py"), *(ROOT / "plugins").rglob("*.py")]
    sources = [file.read_text(encoding="utf-8") for file in files if file.name != "journal.py"]
    in_code = {name for source in sources if "count(" in source or "faults" in source for name in counted_in(source)}
    listed = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/events.md").read_text(encoding="utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(in_code)
