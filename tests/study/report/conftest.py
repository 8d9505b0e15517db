import itertools
import uuid

import pytest

from feasframe.study.report.solves import Case, Solve
from feasframe.study.tracking import store


@pytest.fixture
def solve():
    """Makes a solve, each later than the one before. `calls` is a number if it is solved, or else its reason."""
    clock = itertools.count()

    def make(problem, calls, settings=None, *, perturb="0", ended=True, **metrics):
        solved = not isinstance(calls, str)
        counts = {"nfev": calls, "nit": calls / 2, "seconds": calls / 1000, "fun": 0.0} if solved else {}
        now = next(clock)
        return Solve(
            run_id=f"run{now}",
            started=now,
            case=Case(problem, perturb),
            settings={"method": "m"} | (settings or {}),
            ended=ended,
            success=solved,
            solved=solved,
            reason="converged" if solved else calls,
            message="",
            metrics=counts | metrics,
        )

    return make


@pytest.fixture(scope="session")
def uri(tmp_path_factory):
    return store.resolve_uri(str(tmp_path_factory.mktemp("store") / "mlflow.db"))


class Experiment:
    """An experiment in a real store, with runs written in the documented format."""

    def __init__(self, uri, name):
        self.uri, self.name = uri, name
        self.client, self.id = store.open_experiment(uri, name, {})

    def add(
        self,
        method,
        problem,
        *,
        status="FINISHED",
        history=(4.0, 1.5, 1.0),
        violations=None,
        params=(),
        tags=(),
        **final,
    ):
        from mlflow.entities import Metric, Param

        own = {"feasframe.format": "1", "feasframe.role": "solve"}
        metrics = []
        if status == "FINISHED":
            own |= {"success": "true", "reason": "converged"}
            final = {"solved": 1, "fun": 1, "optimum": 1, "nit": 2, "nfev": 3, "seconds": 0.1} | final
            metrics = [Metric(key, value, 0, 0) for key, value in final.items()]
            for step, value in enumerate(history):
                metrics += [Metric("objective", value, 0, step), Metric("objective_calls", step + 1, 0, step)]
                metrics += [Metric("violation", violations[step] if violations else 0, 0, step)]
        run_id = self.client.create_run(self.id, tags=own | dict(tags)).info.run_id
        params = {"method": method, "problem": problem, "perturb": "0"} | dict(params)
        self.client.log_batch(run_id, metrics, [Param(key, value) for key, value in params.items() if value])
        if status != "RUNNING":
            self.client.set_terminated(run_id, status)
        return run_id


@pytest.fixture(scope="session")
def new_experiment(uri):
    return lambda name=None: Experiment(uri, name or uuid.uuid4().hex)


@pytest.fixture
def experiment(new_experiment):
    return new_experiment()
