"""Importing this module makes Pyomo's `SolverFactory("feasframe")` solve in this process, with no file."""

import datetime
import io
import logging
import time
from importlib.metadata import version
from importlib.util import find_spec
from typing import Any

from pyomo.version import version_info

if version_info[:2] < (6, 11):
    raise ImportError(
        "Solving in process needs Pyomo 6.11 or later. Without this import, an older one runs the script."
    )

from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.solver.common.base import Availability, LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoOptimalSolutionError
from pyomo.contrib.solver.solvers import asl_sol_reader
from pyomo.core.staleflag import StaleFlagManager
from pyomo.repn.plugins.nl_writer import NLWriter

from feasframe.bridges.answer import answer
from feasframe.bridges.nl.model import parse
from feasframe.bridges.options import method_of
from feasframe.errors import InputError
from feasframe.solver.minimize import solve

__all__ = ["Solver"]


class Solver(SolverBase):  # type: ignore[misc]
    """It takes the console script's options, and `method` may also be a `Recipe`.

    With Pyomo's newer interface, `results.extra_info.result` is feasframe's own result.
    """

    def available(self) -> Any:
        return Availability.FullLicense if find_spec("pounce") else Availability.NotFound

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in version("feasframe").split(".") if part.isdecimal())

    def solve(self, model: Any, **settings: Any) -> Any:
        began, config, results = time.perf_counter(), self.config(value=settings, preserve_implicit=True), Results()
        results.timing_info.start_timestamp = datetime.datetime.now(datetime.UTC)
        limit = {} if config.time_limit is None else {"stop.max_time": config.time_limit}
        method = method_of(config.solver_options.value() | limit)
        StaleFlagManager.mark_all_as_stale()
        problem, written = _problem(model)
        result = solve(problem, method)
        found, data = answer(problem, result), asl_sol_reader.ASLSolFileData()
        data.message, data.solve_code, data.var_suffixes = found.message, found.code, found.suffixes
        data.primals, data.duals = found.primals, found.duals
        asl_sol_reader.asl_solve_code_to_solution_status(data, results)
        if result.reason == "time_limit":
            results.termination_condition = TerminationCondition.maxTimeLimit
        results.solution_loader = asl_sol_reader.ASLSolFileSolutionLoader(data, written, model)
        results.solver_name, results.solver_version, results.solver_config = "feasframe", self.version(), config
        results.incumbent_objective, results.solver_log = result.fun, found.message
        results.extra_info.iteration_count, results.extra_info.result = result.nit, result
        for stream in config.tee:
            print(found.message, file=stream)
        if not result.success:  # as Pyomo warns of a script's failure
            logging.getLogger("pyomo.solvers").warning(found.message)
        if config.raise_exception_on_nonoptimal_result and results.solution_status != SolutionStatus.optimal:
            raise NoOptimalSolutionError
        if config.load_solutions:
            results.solution_loader.load_solution()
        results.timing_info.wall_time = time.perf_counter() - began
        return results


class _LegacySolver(LegacySolverWrapper, Solver):  # type: ignore[misc]
    """What `pyomo.environ.SolverFactory` makes. Pyomo's own wrapper would drop the message."""

    def _map_results(self, model: Any, results: Any) -> tuple[Any, Any]:
        legacy, solution = super()._map_results(model, results)
        legacy.solver.message = results.solver_log
        return legacy, solution


def _problem(model: Any) -> tuple[Any, Any]:
    """The model as a `Problem`, and the writer's account of it."""
    text = io.StringIO()
    try:
        # Presolving would drop simple equalities with their duals, and raise where a run should end as infeasible.
        as_stated = {"linear_presolve": False, "scale_model": False, "skip_trivial_constraints": False}
        written = NLWriter().write(model, text, **as_stated)
        if not written.variables:
            raise InputError("It has no free variable.")
        names = ([part.name for part in parts] for parts in (written.variables, written.constraints))
        return parse(text.getvalue().encode(), str(model.name), *names), written
    except (InputError, InfeasibleConstraintException) as error:
        raise InputError(f"The Pyomo model cannot be used. {error}") from None


SolverFactory.register("feasframe", doc="Feasible methods of constrained optimisation")(Solver, _LegacySolver)
