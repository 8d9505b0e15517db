"""What tracking adds to a sweep of small solves, beyond MLflow's own cost.

    python experiments/benchmarks/tracking.py [--solves 1000] [--against CHECKOUT]

Times three whole processes: the sweep tracked, the sweep untracked, and a bare script that writes the tracked sweep's
runs (the same tags, parameters and metrics, and no artifacts) to a new store with `log_batch`. The ratio is the
first time over the sum of the other two. `--against` also times the two sweeps with another checkout of feasframe.
"""

import argparse
import json
import math
import os
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

SUITE, SUITE_SIZE = "luo_wang_table", 8
BAR = 1.3

BARE = """
import json, sys
from mlflow import MlflowClient
from mlflow.entities import Metric, Param

client = MlflowClient("sqlite:///mlflow.db")
experiment = client.create_experiment("bare")
for run in json.load(open(sys.argv[1])):
    run_id = client.create_run(experiment, tags=dict(run["tags"])).info.run_id
    client.log_batch(run_id, [Metric(*row) for row in run["metrics"]], [Param(*row) for row in run["params"]])
    client.set_terminated(run_id)
"""


def timed(folder: Path, *arguments: str, checkout: Path | None = None) -> tuple[float, float]:
    """Seconds on the clock, and of CPU, which other work on the machine disturbs less."""
    folder.mkdir()
    environment = os.environ | {"MLFLOW_DISABLE_TELEMETRY": "true"}
    if checkout:
        environment["PYTHONPATH"] = os.pathsep.join(str(checkout.resolve() / part) for part in ("", "plugins", "conf"))
    environment.pop("MLFLOW_TRACKING_URI", None)
    start, before = time.perf_counter(), os.times()
    subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, check=True, capture_output=True)
    after = os.times()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return time.perf_counter() - start, cpu


def stored_runs(file: Path) -> list[dict[str, list[tuple[object, ...]]]]:
    """Read with SQL, because the client takes one request for each curve of each run."""
    columns = {"tags": "key, value", "params": "key, value", "metrics": "key, value, timestamp, step"}
    with closing(sqlite3.connect(file)) as database:
        ids = database.execute("select run_uuid from runs where status = 'FINISHED'")
        runs = {run_id: {table: [] for table in columns} for (run_id,) in ids}
        for table, names in columns.items():
            for run_id, *row in database.execute(f"select run_uuid, {names} from {table}"):
                runs[run_id][table].append(row)
    return list(runs.values())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--solves", type=int, default=1000)
    parser.add_argument("--against", type=Path)
    options = parser.parse_args()
    starts = math.ceil(options.solves / SUITE_SIZE)
    sweep = ["-m", "feasframe", "-m", "method=luo_wang", f"problem={SUITE}", f"perturb=range(1,{starts + 1})"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        tracked = timed(folder / "tracked", *sweep)
        untracked = timed(folder / "untracked", *sweep, "tracking.enabled=false")
        runs = stored_runs(folder / "tracked" / "mlflow.db")
        (folder / "runs.json").write_text(json.dumps(runs))
        bare = timed(folder / "bare", "-c", BARE, str(folder / "runs.json"))
        if options.against:
            other = timed(folder / "other", *sweep, checkout=options.against)
            alone = timed(folder / "other untracked", *sweep, "tracking.enabled=false", checkout=options.against)
    print(f"{starts * SUITE_SIZE:,} solves, {len(runs):,} runs with the suites' parents")
    for kind, whole, solving, writing in zip(("clock", "CPU"), tracked, untracked, bare, strict=True):
        ratio = f"{whole / (solving + writing):.2f}" if writing else "not measured"  # Windows has no children's CPU
        print(f"{kind:>5}: tracked {whole:.1f} s / (untracked {solving:.1f} s + bare script {writing:.1f} s) = {ratio}")
    if options.against:
        for kind, whole, solving in zip(("clock", "CPU"), other, alone, strict=True):
            print(f"{kind:>5}, {options.against}: tracked {whole:.1f} s, untracked {solving:.1f} s")
    return int(tracked[0] > BAR * (untracked[0] + bare[0]))


if __name__ == "__main__":
    sys.exit(main())
