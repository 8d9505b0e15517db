"""A plugin that adds `direction=cautious` and `problem=tin_can`."""

import numpy as np
from pydantic import Field

from feasframe import Problem, hookimpl
from feasframe.linalg import QuadraticProgram
from feasframe.stages import Direction, Proposal


class Cautious(Direction):
    """An SQP step that uses only a share of the room left to each inequality."""

    name = "cautious"
    share: float = Field(0.9, gt=0, le=1, description="Share of the room that one step may use.")

    def propose(self, model, working_set, metric):
        rows = working_set.indices
        equality = model.equality[rows]
        limits = -model.values[rows] * np.where(equality, 1.0, self.share)
        if solution := QuadraticProgram(metric, model.normals(rows), equality).solve(model.gradient, limits):
            step, multipliers = solution.step, model.multipliers(solution.multipliers, rows)
            working = rows[equality | (solution.multipliers > 0)]
            yield Proposal(model, metric, step, float(model.gradient @ step), multipliers, working)


@hookimpl
def feasframe_direction():
    return [Cautious]


@hookimpl
def feasframe_problem(name):
    if name != "tin_can":
        return None
    volume = {"type": "ineq", "fun": lambda x: np.pi * x[0] ** 2 * x[1] - 1}
    known = {"name": name, "optimum": 3 * (2 * np.pi) ** (1 / 3)}
    return Problem(lambda x: 2 * np.pi * x[0] * x.sum(), [1, 1], bounds=[(0.1, 5)] * 2, constraints=volume, **known)


@hookimpl
def feasframe_problem_names():
    return {"tin_can": "The radius and height of the can of unit volume with the least surface"}
