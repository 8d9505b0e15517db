"""Calls a CasADi function through its buffer. An ordinary call from Python costs more than most iterations."""

import threading
from typing import Any, Literal

import numpy as np

from feasframe.bridges.pattern import Pattern
from feasframe.linalg import Vector

Form = Literal["number", "vector", "matrix", "triangle"]


class Call:
    """A function of dense vectors. Where CasADi fails, as an integrator may, its value is NaN."""

    def __init__(self, function: Any, form: Form) -> None:
        self._function, self._form, self._lock = function, form, threading.Lock()
        self._inputs = [np.zeros(function.nnz_in(index)) for index in range(function.n_in())]
        self._output = np.zeros(function.nnz_out(0))
        self._buffer, self._evaluate = function.buffer()  # `_evaluate` needs the buffer, but does not keep it alive
        for index, array in enumerate(self._inputs):
            self._buffer.set_arg(index, array.data)
        self._buffer.set_res(0, self._output.data)
        self._pattern = None
        if form in ("matrix", "triangle"):
            rows, columns = (np.array(part, dtype=np.intp) for part in function.sparsity_out(0).get_triplet())
            shape = function.size_out(0)
            self._pattern = (
                Pattern(rows, columns, shape) if form == "matrix" else Pattern.symmetric(rows, columns, shape[0])
            )

    @classmethod
    def of(cls, inputs: list[Any], output: Any, form: Form) -> "Call":
        import casadi

        return cls(
            casadi.Function(form, inputs, [casadi.densify(output) if form in ("number", "vector") else output]), form
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Call, (self._function, self._form)

    def __call__(self, *arguments: Vector) -> Any:
        with self._lock:
            for array, argument in zip(self._inputs, arguments, strict=True):
                array[:] = argument
            try:
                self._evaluate()
                failed = self._buffer.ret()
            except RuntimeError:
                failed = True
            if failed:
                self._output.fill(np.nan)
            if self._pattern is not None:
                return self._pattern.fill(self._output)
            return float(self._output[0]) if self._form == "number" else self._output.copy()
