"""How the time of `python -m feasframe report` grows with the number of runs.

    python experiments/benchmarks/report.py [--runs 300]

Writes two experiments of made-up runs into a temporary store, one with ten times the problems of the other, and
times the report on each. Imports are left out of the times, since they would flatter the ratio. The exit code is 1
if the ratio is over the limit.
"""

import argparse
import contextlib
import io
import itertools
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from feasframe.cli import report
from feasframe.study.tracking import store, stored_format

GROWTH = 10
LIMIT = 12
RECIPES = [
    {"method": "made_up", "correction": correction, "line_search": "armijo", "line_search.beta": beta}
    for correction, beta in itertools.product(("none", "basic"), ("0.3", "0.4", "0.5", "0.6", "0.7"))
]


def fill(uri: str, experiment: str, runs: int) -> None:
    """Write runs with as many parameters and iterates as a small solve has. One in ten fails."""
    client, experiment_id = store.open_experiment(uri, experiment, {})
    from mlflow.entities import Metric, Param

    random = np.random.default_rng(0)
    for problem, recipe in itertools.product(range(runs // len(RECIPES)), RECIPES):
        solved, nit = bool(random.random() < 0.9), int(random.integers(5, 25))
        tags = {"feasframe.format": stored_format.FORMAT, "feasframe.role": "solve", "success": str(solved).lower()}
        run = client.create_run(experiment_id, tags=tags | {"reason": "converged" if solved else "stalled"})
        params = recipe | {"problem": f"p{problem}", "perturb": "0"} | {f"direction.p{k}": "1" for k in range(20)}
        final = {
            "solved": solved,
            "fun": 0,
            "optimum": 0,
            "nit": nit,
            "nfev": 2 * nit,
            "variables": 5,
            "seconds": random.random(),
        }
        metrics = [Metric(key, float(value), 0, 0) for key, value in final.items()]
        for step in range(nit + 1):
            values = {"objective": 0.3**step, "objective_calls": 2 * step + 1, "violation": 0, "optimality": 0.5**step}
            metrics += [Metric(key, value, 0, step) for key, value in values.items()]
        client.log_batch(run.info.run_id, metrics, [Param(key, value) for key, value in params.items()])
        client.set_terminated(run.info.run_id)


def seconds(uri: str, experiment: str, folder: str) -> float:
    started = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()):
        report.main([experiment, f"tracking.uri={uri}", "--output", folder])
    return time.perf_counter() - started


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=300, help="runs in the smaller experiment (default: 300)")
    small = max(parser.parse_args().runs, len(RECIPES))
    times = []
    with tempfile.TemporaryDirectory() as folder:
        uri = store.resolve_uri(str(Path(folder, "mlflow.db")))
        fill(uri, "imports", len(RECIPES))
        seconds(uri, "imports", folder)
        for runs in (small, GROWTH * small):
            fill(uri, f"runs-{runs}", runs)
            times.append(seconds(uri, f"runs-{runs}", folder))
            print(f"{runs:>7,} runs: {times[-1]:.1f} s", flush=True)
    ratio = times[1] / times[0]
    print(f"{GROWTH} times the runs take {ratio:.1f} times as long; the limit is {LIMIT}.")
    return int(ratio > LIMIT)


if __name__ == "__main__":
    sys.exit(main())
