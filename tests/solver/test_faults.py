"""The slips of someone who writes a stage. Each is counted, and the option at fault is named once."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

import feasframe
from feasframe.linalg import DenseMetric, LowRankMetric, Metric, SparseMetric
from feasframe.stages import ActiveSet, Correction, Direction, Hessian, LineSearch, Merit, Proposal, Start

HS043 = feasframe.load_problem("hs043")  # four variables and three inequalities
SQP = feasframe.recipe("auto").direction


def mine(base, **methods):
    return type("Mine", (base,), {"__module__": __name__, "name": "mine", **methods})()


def hessian(update, initial=lambda: LowRankMetric(np.ones(4))):
    return mine(Hessian, initial=lambda self, model: initial(), update=lambda self, metric, step: update(metric))


def direction(spoil):
    """It hands on whatever `spoil` makes of the SQP step."""
    return mine(Direction, propose=lambda self, *given: spoil(next(SQP.fresh().propose(*given))))


def solved(stage, problem=HS043):
    return feasframe.solve(problem, feasframe.recipe("auto", **{stage.kind: stage}))


def blamed(stage, event, words):
    with pytest.warns(RuntimeWarning) as caught:
        result = solved(stage)
    (sentence,) = (str(warning.message) for warning in caught)
    assert sentence.startswith(f"{stage.kind}=mine ")
    assert words in sentence
    assert sentence in result.message
    assert result.events[event] >= 1
    assert result.nfev_outside == 0
    return result


class Negative(Metric):
    def dot(self, vector):
        return -vector

    solve = dot


@pytest.mark.parametrize(
    ("metric", "words"),
    [
        (DenseMetric(np.full((4, 4), np.nan)), "not finite"),
        (LowRankMetric(np.full(4, np.inf)), "not finite"),
        (SparseMetric(np.nan * sp.eye_array(4, format="csr")), "not finite"),
        (DenseMetric(np.diag([1.0, 1, 1, -1])), "not positive definite"),
        (LowRankMetric(np.array([1.0, 1, 1, 0])), "not positive definite"),
        (SparseMetric(-sp.eye_array(4, format="csr")), "not positive definite"),
        (Negative(), "not positive definite"),
        (DenseMetric(np.ones(4)), "wrong shape"),
        (LowRankMetric(np.eye(4)), "wrong shape"),
        (DenseMetric(sp.eye_array(4, format="csr")), "wrong shape or type"),
        (SparseMetric(np.eye(4)), "wrong shape or type"),
        (np.eye(4), "ndarray where a Metric is due"),
        (None, "None where a Metric is due"),
    ],
)
def test_an_unsound_metric_is_refused_at_every_step(metric, words):
    result = blamed(hessian(lambda _: metric), "metric_refused", words)
    assert "the last one stands in" in result.message
    assert result.events["metric_refused"] == result.nit
    assert np.array_equal(result.x, solved(hessian(lambda old: old)).x)


def test_the_identity_stands_in_for_an_unsound_first_metric():
    assert blamed(hessian(lambda old: old, initial=lambda: np.eye(4)), "metric_refused", "the identity").success


def test_a_metric_spoilt_in_place_is_not_kept():
    def update(metric):
        metric.diagonal[0] = np.nan
        return metric

    assert blamed(hessian(update), "metric_refused", "not finite, so the identity stands in").success


def test_an_indefinite_metric_of_low_rank_is_not_blamed_on_the_direction():
    indefinite = LowRankMetric(np.ones(2), np.array([[1.0, 0.0]]), np.array([[0.5]]))  # diag(-1, 1)

    def propose(self, model, working_set, metric):
        step = -metric.solve(model.gradient)
        yield Proposal(model, metric, step, model.gradient @ step, None, working_set.indices)

    stages = {"hessian": hessian(lambda old: old, lambda: indefinite), "direction": mine(Direction, propose=propose)}
    with pytest.warns(RuntimeWarning, match="hessian=mine gave an indefinite metric"):
        feasframe.minimize(lambda x: x @ x, [1.0, 0.0], jac=lambda x: 2 * x, method=feasframe.recipe("auto", **stages))


def returns_from_a_generator(proposal):
    yield from ()
    return proposal


@pytest.mark.parametrize("spoil", [lambda proposal: proposal, returns_from_a_generator])
def test_a_proposal_that_is_returned_is_named_and_still_tried(spoil):
    assert blamed(direction(spoil), "wrong_type", "must yield each Proposal").success


WRONG_TYPES = {
    "None from propose": direction(lambda p: None),
    "ndarray from propose, which must yield": direction(lambda p: p.step),
    "where a Proposal is due": direction(lambda p: [p.step]),
    "list as the step": direction(lambda p: [replace(p, step=list(p.step))]),
    "a step of shape (4, 1), but x has shape (4,)": direction(lambda p: [replace(p, step=p.step[:, None])]),
    "None as the slope": direction(lambda p: [replace(p, slope=None)]),
    "ndarray as the slope": direction(lambda p: [replace(p, slope=p.step * p.model.gradient)]),
    "shape (1,), but there are 3 constraints": direction(lambda p: [replace(p, multipliers=p.multipliers[:1])]),
    "from enter, where a Point": mine(Start, enter=lambda self, point: point.x),
    "where a WorkingSet": mine(ActiveSet, identify=lambda self, model: model.within(0.1)),
    "Point from bend": mine(Correction, bend=lambda self, p: p.model.point.moved(p.step)),
    "from its path, where a Point": mine(Correction, bend=lambda self, p: lambda t: p.model.point.x + t * p.step),
    "float from search, where a Step": mine(LineSearch, search=lambda self, arc, merit: 0.5),
    "where a Model": mine(Merit, change=lambda *_: 0.0, recentre=lambda self, point: point),
    "None from slope": mine(Merit, change=lambda *_: 0.0, slope=lambda self, proposal: None),
}


@pytest.mark.parametrize("words", WRONG_TYPES)
def test_a_wrong_type_ends_the_run_without_success(words):
    result = blamed(WRONG_TYPES[words], "wrong_type", words)
    assert (result.reason, result.nit) == ("stalled", 0)


@pytest.mark.parametrize(
    ("spoil", "event", "words"),
    [
        (lambda p: replace(p, step=-p.step, slope=-p.slope), "uphill_step", "leads uphill"),
        (lambda p: replace(p, step=-p.step), "uphill_step", "leads uphill"),
        (lambda p: replace(p, step=p.model.gradient, multipliers=None), "uphill_step", "leads uphill"),
        (lambda p: replace(p, step=np.nan * p.step), "step_not_finite", "not finite"),
        (lambda p: replace(p, slope=np.nan), "step_not_finite", "slope is NaN"),
    ],
)
def test_a_useless_step_is_named_and_the_next_one_is_tried(spoil, event, words):
    assert blamed(direction(lambda p: [spoil(p)]), event, words).reason == "stalled"
    assert blamed(direction(lambda p: [spoil(p), p]), event, words).fun == pytest.approx(HS043.optimum, rel=1e-4)


def singular(*_):
    return np.linalg.solve(np.zeros((2, 2)), np.ones(2))


@pytest.mark.parametrize(
    ("base", "method"), [(ActiveSet, "identify"), (Direction, "propose"), (Correction, "bend"), (LineSearch, "search")]
)
def test_the_exception_behind_a_failed_step_is_shown_with_its_line(base, method):
    place = f"Singular matrix (test_faults.py, line {singular.__code__.co_firstlineno + 1})"
    stage = mine(base, **{method: lambda self, *_: singular()})
    assert blamed(stage, "singular_system", place).reason == "stalled"


@pytest.mark.filterwarnings("error")
def test_a_failure_of_the_cores_algebra_is_in_the_message_and_is_no_warning():
    result = solved(mine(Direction, propose=lambda self, *_: DenseMetric(-np.eye(2)).solve(np.ones(2))))
    assert result.events["singular_system"] >= 1
    assert "A step failed in direction=mine: the metric is not positive definite." in result.message


@pytest.mark.filterwarnings("error")
def test_other_exceptions_and_those_of_the_users_functions_reach_the_caller():
    with pytest.raises(KeyError):
        solved(direction(lambda p: {}["step"]))
    with pytest.raises(np.linalg.LinAlgError):
        feasframe.minimize(lambda x: x @ x if x[0] == 1 else singular(), [1.0], jac=lambda x: 2 * x)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_warning_can_be_made_to_stop_the_run():
    with pytest.raises(RuntimeWarning, match="hessian=mine"):
        solved(hessian(lambda _: None))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("suite", ["papers", "equalities"])
def test_the_default_recipe_is_never_blamed(suite):
    faults = {"metric_refused", "step_not_finite", "uphill_step", "wrong_type"}
    for problem in feasframe.load_suite(suite):
        assert not faults & set(feasframe.solve(problem).events), problem.name
