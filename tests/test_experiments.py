"""The worked examples do what the manual says of them, the studies are valid, and the stage reference is current."""

import importlib
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import scipy.optimize
import yaml

import feasframe
from feasframe.cli.main import main

ROOT = Path(__file__).parents[1]
EXPERIMENTS = ROOT / "experiments"


@pytest.fixture
def script(monkeypatch, tmp_path):
    """Imports a script, which finds those beside it as it does when it is run."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    monkeypatch.syspath_prepend(EXPERIMENTS)
    return importlib.import_module


def is_svg(file):
    return ElementTree.parse(file).getroot().tag.endswith("svg")


def test_the_stage_reference_is_current(script):
    written = (ROOT / "docs/stages.md").read_text(encoding="utf-8")
    assert written == script("stage_reference").page(), "Run: python experiments/stage_reference.py > docs/stages.md"


def test_the_mast_sways_as_beam_theory_says(script):
    truss = script("truss")
    area, height = 30.0, truss.STOREYS * truss.STOREY_HEIGHT
    stiffness = truss.MODULUS * area * truss.CM2 * truss.WIDTH**2 / 2
    ratio = truss.WEIGHT / (np.pi**2 * stiffness / (2 * height) ** 2)  # to Euler's load of a cantilever
    x = np.full(2 * truss.STOREYS, area)
    assert truss.buckling_ratio(x) == pytest.approx(ratio, rel=0.05)
    assert truss.sway(x) == pytest.approx(truss.WIND * height**3 / (3 * stiffness) / (1 - ratio), rel=0.05)


def test_the_cost_of_the_mast_ends_at_buckling(script):
    truss = script("truss")
    critical = truss.problem.x0 * truss.buckling_ratio(truss.problem.x0)
    assert np.isfinite(truss.cost(1.001 * critical))
    with pytest.raises(np.linalg.LinAlgError):
        truss.cost(0.999 * critical)


def test_the_mast_is_sized_from_a_buckled_start_with_safe_calls_only(script):
    truss = script("truss")
    ours = truss.attempt(feasframe.minimize, 5.0)
    assert ours.result.success
    assert all(map(truss.is_safe, ours.calls))
    assert truss.attempt(scipy.optimize.minimize, 5.0).result is None
    assert ours.result.fun == pytest.approx(truss.attempt(scipy.optimize.minimize, 5.0, 1e6).result.fun, rel=1e-5)


def test_the_mast_is_a_script_and_a_model_file(script, capsys):
    script("truss").main(areas=[20.0])
    assert "| 20 cm² | 88.78" in capsys.readouterr().out
    assert feasframe.load_problem(str(EXPERIMENTS / "truss.py")).name == "truss"


def test_both_solvers_go_round_the_ring_and_only_slsqp_leaves_it(script):
    iterates = script("iterates")
    ours, theirs = map(iterates.trace, iterates.SOLVERS.values())
    for run in (ours, theirs):
        assert run.result.x == pytest.approx(iterates.RIM * iterates.TARGET / np.linalg.norm(iterates.TARGET), abs=1e-3)
    assert not ours.outside.any()
    assert theirs.outside.any()
    iterates.main(Path("iterates.svg"))
    assert is_svg("iterates.svg")


def test_the_studies_lead_to_tables_and_a_figure(script, capsys):
    cut_down = {
        "methods": ["method=auto,luo_wang,slsqp"],
        "second_order": ["method=auto,interior"],
        "ablation": ["hessian=adaptive", "line_search=armijo"],
        "directions": ["direction=sqp,tilted_eqp", "active_set=all,rank"],
        "guide": ["method=sohrabi_ghasemi", "correction=basic", "active_set=all"],
        "merits": ["method=auto"],
    }
    assert set(cut_down) == {file.stem for file in (EXPERIMENTS / "studies").iterdir()}
    for study, fewer in cut_down.items():
        config = ["--config-name", str(EXPERIMENTS / "studies" / f"{study}.yaml")]
        assert main([*config, "-m", *fewer, "problem=hs012"]) == 0
        assert main(["report", study]) == 0
        assert "different tolerances or limits" not in capsys.readouterr().out, study
    script("findings").main(figure="profiles.svg")
    tables = capsys.readouterr().out
    assert "| `auto` | 1 | 0 |" in tables
    assert "| `interior` | 1 | 0 |" in tables
    for study, uses_hessians in [("methods", False), ("second_order", True), ("ablation", False), ("merits", False)]:
        solves = script("findings").read(Path("reports", study, "solves.csv"))
        assert ("events.hessian_swapped" in solves[0]) == uses_hessians, study
    assert "| `correction=" in tables
    assert "| `tilted_eqp` | 1 / " in tables
    assert is_svg("profiles.svg")


@pytest.mark.parametrize("study", sorted((EXPERIMENTS / "studies").iterdir()), ids=lambda file: file.stem)
def test_a_study_gives_every_method_the_same_limits(study):
    assert set(yaml.safe_load(study.read_text())["stop"]) == {"tolerance", "max_iterations", "rescue"}


def test_each_family_of_awkward_models_draws_the_same_instance_twice_and_is_judged(script, monkeypatch, capsys):
    monkeypatch.syspath_prepend(EXPERIMENTS / "benchmarks")
    models = script("awkward_models")
    for name in (name for names in models.KINDS.values() for name in names):
        one, other = models.draw(name, 3), models.draw(name, 3)
        assert np.isfinite(one.least)
        assert (one.least, list(one.x0)) == (other.least, list(other.x0))
    monkeypatch.setattr("sys.argv", ["awkward.py", "--instances", "2", "--only", "factors_from_zero"])
    script("awkward").main()
    cells = capsys.readouterr().out.splitlines()[-1].split(" | ")
    assert (cells[2:4], cells[5:7]) == (["2", "0"], ["0", "2"])
