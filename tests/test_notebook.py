"""The example notebook runs in a real kernel, where a model and a stage have no file."""

import signal
from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).parents[1] / "experiments" / "study.ipynb"

CHECKS = """\
assert list(runs.columns[:3]) == ["method", "hessian", "problem"] and len(runs) == 36
assert runs.query("hessian == 'bfgs'").solved.all() and runs.nfev_outside.sum() == 0
assert len(floors) == 9 and floors.run_id.notna().all() and floors.query("`hessian.least` < 0.01").solved.all()
assert len(curve) > 1 and "barzilai_borwein" in page.read_text(encoding="utf-8")
"""
STOP_BUTTON = f"""\
import os, time

def slow(x):
    if x[0] > 0.5:
        os.kill(os.getpid(), {signal.SIGINT.value})
        time.sleep(60)
    return (x[0] - 1) ** 2

stopped = feasframe.sweep(problem=["hs012", feasframe.Problem(slow, [0.0]), "hs043"])
assert list(stopped.reason) == ["converged", "interrupted"]
"""


def test_the_notebook_runs(tmp_path, monkeypatch):
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    own = list(notebook.cells)
    again = next(cell.source for cell in own if cell.source.startswith("problems ="))
    edit = "flexibility[0] = 60"
    notebook.cells += map(nbformat.v4.new_code_cell, [CHECKS, again, edit, again, STOP_BUTTON])
    NotebookClient(notebook, timeout=400, resources={"metadata": {"path": tmp_path}}).execute()

    def said(cells):
        return "".join(output.get("text", "") for cell in cells for output in cell.get("outputs", []))

    assert "of 36 done" in said(notebook.cells[: len(own)])
    assert "Warning" not in said(notebook.cells[: len(own)])
    assert "already held 36." in said(notebook.cells[-4:-3])
    assert "already held 32." in said(notebook.cells[-2:-1])
