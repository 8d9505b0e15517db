"""Turns an SQP step, which is tangent to a curved boundary, into one that a straight line can follow."""

from dataclasses import replace

import numpy as np

from feasframe.linalg import norm
from feasframe.stages import Proposal

STEEPEST = 0.3  # share of a step's length by which it leans away from a constraint
COST = 0.5  # share of the step's gain that the lean may use up


def leaning(proposal: Proposal) -> Proposal:
    """The step of a QP, moved inside each nonlinear row by a share of its length that vanishes at a solution."""
    model, step, point = proposal.model, proposal.step, proposal.model.point
    if proposal.solved is None or not point.constraints.nonlinear_count:
        return proposal
    program, length = proposal.solved[0], norm(step)
    rows = slice(point.constraints.row_count)
    room = np.maximum(-model.values[rows] - model.jacobian @ step, 0.0)
    lean = min(STEEPEST, np.sqrt(length / point.size)) * length * (model.lengths * point.constraints.nonlinear)[rows]
    box = point.box and (np.minimum(point.box[0] - step, 0.0), np.maximum(point.box[1] - step, 0.0))
    budget = COST * max(float(step @ proposal.metric.dot(step)), -proposal.slope)
    for share in (1.0, 1e-2, 1e-4):  # a narrow region has no room for the whole lean
        if shift := program.solve(None, np.where(program.equality, 0.0, room - share * lean), box):
            cost = float(model.gradient @ shift.step)
            step = step + (1.0 if cost <= budget else budget / cost) * shift.step
            return replace(proposal, step=step, slope=float(model.gradient @ step), solved=None)
    return proposal
