"""An `.nl` file as a `Problem`."""

import os
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from feasframe.bridges.extras import require
from feasframe.bridges.nl import binary, operators, segments
from feasframe.bridges.nl import header as headers
from feasframe.bridges.pattern import Pattern
from feasframe.errors import InputError
from feasframe.linalg import Matrix, Vector
from feasframe.linalg.lazy import lazy
from feasframe.problem.problem import Problem

NO_LIMIT = 1e19  # the evaluator's infinity


def from_nl(path: str | os.PathLike[str]) -> Problem:
    """The model in an AMPL `.nl` file, text or binary, with exact sparse first and second derivatives.

    The constraints are a `NonlinearConstraint` and then a `LinearConstraint`, each only if the file has such rows.
    Together they keep the file's order. Names come from the `.row` and `.col` files beside it. It needs the extra `nl`.
    """
    file = Path(path).expanduser()
    try:
        content = file.read_bytes()
    except FileNotFoundError:
        raise InputError(f"The model file {path} does not exist (looked for {file.absolute()}).") from None
    except OSError as error:
        raise InputError(f"The model file {path} cannot be read: {error.strerror}.") from None
    try:
        return parse(content, file.stem, _names(file.with_suffix(".col")), _names(file.with_suffix(".row")))
    except InputError as error:
        raise InputError(f"The model file {path} cannot be used. {error}") from None


def parse(content: bytes, name: str, variable_names: Sequence[str] = (), row_names: Sequence[str] = ()) -> Problem:
    """`from_nl` for a file's content."""
    header = headers.read(content)
    text = binary.as_text(content, header) if header.is_binary else content
    survey = segments.survey(text, header)
    model = _Model(text, survey)
    if header.objectives > 1:
        warnings.warn(f"{name} has {header.objectives} objectives. The first is used.", stacklevel=3)

    # Name files that do not fit are left over from another model. A `.row` file ends with the objectives' names.
    variable_names = variable_names if len(variable_names) == header.variables else ()
    fits = len(row_names) in (header.rows, header.rows + header.objectives)
    row_names = row_names[: header.rows] if fits else [f"row {row}" for row in range(header.rows)]
    tape, split = model.tape, survey.nonlinear_rows
    bounds = _limits(tape.x_l, tape.x_u, variable_names)
    lower, upper = _limits(tape.g_l, tape.g_u, row_names)
    constraints, names = [], []
    if split:
        constraints.append(
            NonlinearConstraint(model.rows, lower[:split], upper[:split], model.jacobian, model.rows_hessian)
        )
        names.append(row_names[:split])
    if split < header.rows:
        matrix, offset = model.linear_rows()
        constraints.append(LinearConstraint(matrix, lower[split:] - offset, upper[split:] - offset))
        names.append(row_names[split:])
    return Problem(
        model.objective,
        tape.x0,
        jac=model.gradient,
        hess=model.hessian,
        bounds=Bounds(*bounds),
        constraints=constraints,
        name=name,
        maximize=not tape.minimize,
        variable_names=variable_names,
        constraint_names=names,
    )


class _Model:
    """The file's functions. Their objective has the model's own sign, where the evaluator negates a maximised one."""

    def __init__(self, text: bytes, survey: segments.Survey) -> None:
        self._text, self._survey, self._split = text, survey, survey.nonlinear_rows
        self.tape = _tape(text)
        self._sign = 1.0 if self.tape.minimize else -1.0

    def __reduce__(self) -> tuple[Any, ...]:
        return _Model, (self._text, self._survey)

    def objective(self, x: Vector) -> float:
        return self._sign * float(self.tape.objective(x))

    def gradient(self, x: Vector) -> Vector:
        gradient: Vector = self._sign * self.tape.gradient(x)
        return gradient

    def hessian(self, x: Vector) -> Matrix:
        if self._survey.has_linear_objective:
            return self._hessian.fill(np.zeros(self.tape.nnz_hess))
        return self._hessian.fill(self.tape.hessian(x, obj_factor=self._sign))

    def rows(self, x: Vector) -> Vector:
        values: Vector = self.tape.constraints(x)[: self._split]
        return values

    def jacobian(self, x: Vector) -> Matrix:
        return self._jacobian.fill(self.tape.jacobian(x))

    def rows_hessian(self, x: Vector, weights: Vector) -> Matrix:
        padded = np.concatenate([weights, np.zeros(self.tape.m - self._split)])
        return self._hessian.fill(self.tape.hessian(x, padded, obj_factor=0.0))

    def linear_rows(self) -> tuple[Matrix, Vector]:
        """A and b of the rows A x + b."""
        zero = np.zeros(self.tape.n)
        matrix = self._pattern(self._split, self.tape.m).fill(self.tape.jacobian(zero))
        return matrix, self.tape.constraints(zero)[self._split :]

    def _pattern(self, first: int, end: int) -> Pattern:
        rows, columns = self.tape.jacobian_structure()
        own = np.flatnonzero((rows >= first) & (rows < end))
        return Pattern(rows[own] - first, columns[own], (end - first, self.tape.n), own)

    @lazy
    def _jacobian(self) -> Pattern:
        return self._pattern(0, self._split)

    @lazy
    def _hessian(self) -> Pattern:
        rows, columns = self.tape.hessian_structure()
        return Pattern.symmetric(rows, columns, self.tape.n)


def _tape(text: bytes) -> Any:
    pounce = require("pounce", "nl", "Reading an .nl file")
    try:
        return pounce.parse_nl_text(text.decode(errors="replace"))
    except ValueError as error:
        cause = str(error).removeprefix("parse_nl_text: ")
        if operator := re.search(r"unsupported opcode o(\d+)", cause):
            raise InputError(operators.lacking(int(operator[1]))) from None
        raise InputError(f"The reader refuses it: {cause}.") from None


def _limits(lower: Vector, upper: Vector, names: Sequence[str]) -> tuple[Vector, Vector]:
    lower, upper = np.where(lower <= -NO_LIMIT, -np.inf, lower), np.where(upper >= NO_LIMIT, np.inf, upper)
    for index in np.flatnonzero(~(lower <= upper))[:1]:
        name = names[index] if names else f"x[{index}]"
        raise InputError(f"No number lies between the limits of {name}, {lower[index]} and {upper[index]}.")
    return lower, upper


def _names(file: Path) -> list[str]:
    try:
        return [line.decode(errors="replace") for line in file.read_bytes().splitlines()]
    except OSError:
        return []
