"""The bridges' libraries, and one model with a known answer in Pyomo."""

import pytest


@pytest.fixture(scope="session")
def needs():
    """Imports a module of an extra, or skips the test."""
    return lambda module, extra: pytest.importorskip(module, reason=f"needs the extra `{extra}`")


@pytest.fixture(scope="session")
def pyo(needs):
    needs("pounce", "nl")
    return needs("pyomo.environ", "dev")


@pytest.fixture(scope="session")
def plant(pyo):
    """Makes: max 10 + x + y + z - w, or min its negative, under x² + y² <= disc, x + 2z = total, w >= floor.

    At the default limits the answer is x = 1, y = 2, z = 3, w = 1, and the maximum is 15.
    """

    def made(sense=1, disc=5.0, total=7.0, floor=1.0):
        model = pyo.ConcreteModel("plant")
        model.x, model.y, model.z = (pyo.Var(initialize=0.5) for _ in range(3))
        model.w = pyo.Var(bounds=(floor, 9), initialize=3)
        model.disc = pyo.Constraint(expr=model.x**2 + model.y**2 <= disc)
        model.total = pyo.Constraint(expr=model.x + 2 * model.z + 1 == total + 1)
        model.loose = pyo.Constraint(expr=pyo.inequality(-50, model.y + model.w, 70000))
        profit = 10 + model.x + model.y + model.z - model.w
        model.profit = pyo.Objective(expr=sense * profit, sense=pyo.maximize if sense > 0 else pyo.minimize)
        return model

    return made


@pytest.fixture
def written(tmp_path):
    """Writes a Pyomo model as an .nl file, with its names."""

    def write(model, name="plant.nl"):
        model.write(str(tmp_path / name), io_options={"symbolic_solver_labels": True, "linear_presolve": False})
        return tmp_path / name

    return write
