"""Every registered option keeps the contract of its kind, and the checks catch a stage that does not."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest

import feasframe
from feasframe.linalg import DenseMetric
from feasframe.stages import ActiveSet, Correction, Direction, Hessian, LineSearch, Merit, Start, WorkingSet
from feasframe.testing import check_stage

REGISTERED = [(kind, name) for kind, names in feasframe.available().items() if kind != "method" for name in names]


@pytest.mark.parametrize(("kind", "name"), REGISTERED)
def test_a_registered_option_keeps_its_contract(kind, name):
    check_stage(feasframe.recipe(**{kind: name}).stages[kind])


def faulty(base, **members):
    return type("Faulty", (base,), {"name": "faulty", "__doc__": "Wrong.", "__module__": __name__, **members})


def altered(change):
    """A direction that changes the default one's proposals."""

    def propose(self, model, working_set, metric):
        return map(change, feasframe.recipe().direction.fresh().propose(model, working_set, metric))

    return faulty(Direction, propose=propose)


def straight(proposal, t):
    return proposal.model.point.moved(t * proposal.step)


def overwrite(self, metric, step):
    metric.matrix[0, 0] += 1
    return metric


CALLS = count(1)
FAULTS = {
    "must not call the objective": faulty(Start, enter=lambda self, point: point.objective and point),
    "must meet the linear equalities": faulty(Start, enter=lambda self, point: point),
    "every equality": faulty(ActiveSet, identify=lambda self, model: WorkingSet(np.arange(0))),
    "independent normals": faulty(ActiveSet, identify=lambda self, model: WorkingSet(model.within(np.inf), True)),
    "must lead downhill": altered(lambda proposal: replace(proposal, step=-proposal.step)),
    "ascending": altered(lambda proposal: replace(proposal, working=proposal.working[::-1])),
    "Two runs must be the same": altered(lambda p: replace(p, step=p.step * (1 - 0.5 / next(CALLS)))),
    "must make progress": faulty(Direction, propose=lambda self, model, working_set, metric: iter(())),
    "must be tangent": faulty(Correction, bend=lambda self, proposal: lambda t: straight(proposal, t / 2)),
    "itself must be zero": faulty(Merit, change=lambda self, origin, trial, ceiling=np.inf: trial.objective),
    "t = 1 only": faulty(LineSearch, search=lambda self, arc, merit: arc.step(0.01, arc(0.01))),
    "must fail where": faulty(LineSearch, search=lambda self, arc, merit: arc.step(1, arc(1))),
    "positive definite": faulty(Hessian, initial=lambda self, model: DenseMetric(np.diag([1, 1, 0])), update=overwrite),
    "leave the old metric": faulty(Hessian, initial=lambda self, model: DenseMetric(np.eye(3)), update=overwrite),
    "needs a docstring": faulty(Start, __doc__=None, enter=lambda self, point: point),
    "needs a name": faulty(Start, name="Not-Canonical", enter=lambda self, point: point),
    "refuses every problem": faulty(Start, refusal=lambda self, start: "no", enter=lambda self, point: point),
}


@pytest.mark.parametrize("promise", FAULTS)
def test_a_broken_promise_is_named(promise):
    with pytest.raises(AssertionError, match=promise):
        check_stage(FAULTS[promise])
