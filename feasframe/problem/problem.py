"""A problem as its user states it."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from feasframe.linalg import Vector
from feasframe.problem import forms


@dataclass(frozen=True, eq=False)
class Problem:
    """min fun(x, *args) from the start `x0`, under bounds and constraints in any of SciPy's forms.

    The arguments mean what they mean to `scipy.optimize.minimize`. `name` labels the runs, and `optimum` is the
    known optimal value, shown beside a result and never used by a method. No function is called here.
    """

    fun: forms.Function
    x0: Any
    _: KW_ONLY
    args: Any = ()
    jac: Any = None
    hess: Any = None
    hessp: Any = None
    bounds: Any = field(default=None, repr=False)
    constraints: Any = field(default=(), repr=False)
    name: str = "problem"
    optimum: float | None = None

    lower: Vector = field(init=False, repr=False)
    upper: Vector = field(init=False, repr=False)
    _blocks: tuple[forms.Block, ...] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        forms.read_function(self.fun, "fun")
        if self.jac is not True:
            forms.read_derivative(self.jac, "jac")
        if self.hessp is not None:
            forms.read_function(self.hessp, "hessp")
        x0 = forms.read_start(self.x0)
        bounds = self.bounds if self.bounds is None or not hasattr(self.bounds, "__next__") else list(self.bounds)
        lower, upper = forms.read_bounds(bounds, x0.size)
        constraints = forms.listed(self.constraints)
        self.__dict__.update(
            x0=x0,
            args=self.args if isinstance(self.args, tuple) else (self.args,),
            bounds=bounds,
            constraints=constraints,
            lower=lower,
            upper=upper,
            _blocks=tuple(forms.read_constraint(c, f"constraints[{i}]", x0.size) for i, c in enumerate(constraints)),
        )
