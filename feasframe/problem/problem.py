"""A problem as its user states it."""

from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

from feasframe.errors import InputError
from feasframe.linalg import Vector
from feasframe.problem import forms


@dataclass(frozen=True, eq=False)
class Problem:
    """min fun(x, *args) from the start `x0`, under bounds and constraints in any of SciPy's forms.

    The arguments mean what they mean to `scipy.optimize.minimize`. `name` labels the runs, and `optimum` is the
    known optimal value, shown beside a result and never used by a method. No function is called here.

    With `maximize`, `fun` is maximised. Its derivatives, `optimum` and all that a run shows keep the sign of `fun`.
    Messages use `variable_names`, and `constraint_names`, which holds for each constraint the names of its rows.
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
    maximize: bool = False
    variable_names: Any = field(default=(), repr=False)
    constraint_names: Any = field(default=(), repr=False)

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
            maximize=bool(self.maximize),
            variable_names=forms.read_names(self.variable_names, x0.size, "variable_names"),
            constraint_names=forms.listed(self.constraint_names),
        )
        blocks = [forms.read_constraint(c, f"constraints[{i}]", x0.size) for i, c in enumerate(constraints)]
        self.__dict__["_blocks"] = _named(blocks, self.constraint_names)

    @property
    def _sign(self) -> float:
        """The factor between `fun` and the objective that the stages minimise."""
        return -1.0 if self.maximize else 1.0

    def _variable(self, index: int) -> str:
        """What a message calls a variable."""
        return str(self.variable_names[index]) if self.variable_names else f"x[{index}]"


def _named(blocks: list[forms.Block], names: tuple[Any, ...]) -> tuple[forms.Block, ...]:
    if not names:
        return tuple(blocks)
    if len(names) != len(blocks):
        raise InputError(f"constraint_names has {len(names)} entries, but there are {len(blocks)} constraints.")
    named = []
    for index, (block, own) in enumerate(zip(blocks, names, strict=True)):
        is_counted = isinstance(block, forms.LinearBlock) or block.lower.size > 1
        own = forms.read_names(own, block.lower.size if is_counted else None, f"constraint_names[{index}]")
        named.append(replace(block, names=own))
    return tuple(named)
