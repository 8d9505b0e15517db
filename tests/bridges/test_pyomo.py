import os
import subprocess
import sys
import sysconfig
from importlib.metadata import version

import pytest

import feasframe
from feasframe import InputError
from feasframe.bridges import ampl
from feasframe.bridges.options import method_of

STEP = 1e-3


@pytest.fixture
def in_process(pyo):
    import feasframe.bridges.pyomo  # noqa: F401

    return pyo.SolverFactory("feasframe")


def with_duals(pyo, model):
    model.dual, model.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    return model


def test_the_console_script_serves_pyomo(pyo, plant, monkeypatch):
    from pyomo.opt.base.solvers import SolverFactory

    monkeypatch.setenv("PATH", sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"])
    monkeypatch.delitem(SolverFactory._cls, "feasframe", raising=False)  # another test may have imported the class
    model, solver = with_duals(pyo, plant()), pyo.SolverFactory("feasframe")
    results = solver.solve(model, options={"method": "luo_wang", "max_iterations": 200})
    assert type(solver).__name__ == "ASL"
    assert pyo.check_optimal_termination(results)
    assert "luo_wang" in results.solver.message
    assert [model.x(), model.y(), model.z(), model.w(), model.profit()] == pytest.approx([1, 2, 3, 1, 15], abs=1e-4)
    assert [model.dual[model.disc], model.dual[model.total], model.rc[model.w]] == pytest.approx(
        [0.25, 0.5, -1], abs=1e-4
    )


@pytest.mark.parametrize("sense", [1, -1])
def test_a_dual_is_the_gain_from_moving_its_limit(pyo, plant, in_process, sense):
    def optimum(**limits):
        moved = plant(sense, **limits)
        assert pyo.check_optimal_termination(in_process.solve(moved, options={"tol": 1e-9}))
        return moved.profit()

    in_process.solve(model := with_duals(pyo, plant(sense)))
    assert model.profit() == pytest.approx(15 * sense)
    duals = {"disc": model.dual[model.disc], "total": model.dual[model.total], "floor": model.rc[model.w]}
    for name, limit in {"disc": 5, "total": 7, "floor": 1}.items():
        slope = (optimum(**{name: limit + STEP}) - optimum(**{name: limit - STEP})) / (2 * STEP)
        assert duals[name] == pytest.approx(slope, abs=1e-4)
    assert model.dual[model.loose] == pytest.approx(0, abs=1e-6)


def test_the_newer_interface_gives_the_result_and_takes_a_recipe(plant, in_process):
    from pyomo.contrib.solver.common.factory import SolverFactory

    model = plant()
    results = SolverFactory("feasframe").solve(model, solver_options={"method": feasframe.recipe("luo_wang")})
    assert (results.incumbent_objective, results.extra_info.result.recipe) == (pytest.approx(15), "luo_wang")


def test_a_failure_in_process_names_its_cause(pyo, plant, in_process, caplog):
    model = plant()
    model.w.fix(3)
    model.small = pyo.Constraint(expr=model.w <= 2)
    for broken, name in ((plant(disc=-1), "disc"), (model, "small")):
        ending = in_process.solve(broken).solver
        assert (ending.termination_condition, name in ending.message) == ("infeasible", True)
        assert ending.message in caplog.messages


def test_the_script_gives_its_version_before_it_imports_numpy():
    code = "import sys, feasframe_script; feasframe_script.run(); sys.exit('numpy' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", code, "-v"], capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout) == (0, f"feasframe {version('feasframe')}\n")


def test_a_limit_and_a_refusal_in_process(pyo, plant, in_process):
    assert in_process.solve(plant(), options={"max_iterations": 1}).solver.termination_condition == "maxIterations"
    model = plant()
    model.z.domain = pyo.Integers
    with pytest.raises(InputError, match="integer"):
        in_process.solve(model)


def solution(file):
    from pyomo.contrib.solver.solvers.asl_sol_reader import parse_asl_sol_file

    with file.with_suffix(".sol").open() as text:
        return parse_asl_sol_file(text)


def test_ampl_names_the_stub_and_the_command_line_beats_the_variable(plant, written, monkeypatch):
    file = written(plant(), "my.plant 1.nl")
    recipe = file.with_name("my recipe.yaml")
    recipe.write_text("hessian: lbfgs\n")
    monkeypatch.setenv("feasframe_options", f'method="{recipe}" max_iterations 1 wantsol=1')
    assert ampl.main([str(file.with_suffix("")), "-AMPL"]) == 0
    assert (solution(file).solve_code, "my recipe" in solution(file).message) == (400, True)
    assert ampl.main([str(file), "-AMPL", "stop.max_iterations=99"]) == 0
    found = solution(file)
    assert (found.solve_code, found.ampl_options, len(found.duals)) == (0, [1, 1, 0], 3)
    assert sum(found.var_suffixes["ipopt_zL_out"].values()) == pytest.approx(-1, abs=1e-4)


def test_a_failed_run_still_exits_with_0(pyo, plant, written):
    model = plant()
    model.profit.expr = pyo.log(-model.w) + model.x
    for file, code in ((written(plant(disc=-1)), 200), (written(model, "log.nl"), 501)):
        assert (ampl.main([str(file), "-AMPL"]), solution(file).solve_code) == (0, code)


@pytest.mark.parametrize(
    ("option", "cause"),
    [("max_iteratons=5", "Did you mean max_iterations"), ("max_iterations=many", "many"), ("fast", "KEY=VALUE")],
)
def test_wrong_input_leaves_no_solution(plant, written, capsys, option, cause):
    file = written(plant())
    file.with_suffix(".sol").write_text("an earlier run's")
    assert ampl.main([str(file), "-AMPL", option]) == 2
    assert cause in capsys.readouterr().err
    assert not file.with_suffix(".sol").exists()


def test_options_are_the_command_lines():
    method = method_of({"method": "luo_wang", "hessian": "lbfgs", "line_search.beta": "0.7", "max_time": "1e1"})
    assert method == feasframe.recipe("luo_wang", hessian="lbfgs", line_search={"beta": 0.7}, stop={"max_time": 10})
    assert method_of({"tol": 1e-8}).handover == feasframe.recipe("auto").handover
    assert method_of({"method": "slsqp", "maxiter": "7"}).stop.max_iterations == 7
    with pytest.raises(InputError, match="outside solver"):
        method_of({"method": "slsqp", "hessian": "bfgs"})
