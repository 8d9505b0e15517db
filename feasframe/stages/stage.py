"""What every stage has: validated parameters, a name, and the kinds of constraint that it handles."""

import inspect
from functools import cache, partial
from typing import TYPE_CHECKING, Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict

from feasframe import journal
from feasframe.problem.constraints import Kind
from feasframe.problem.point import Point

if TYPE_CHECKING:
    from feasframe.stages.arc import Step


class Parameters(BaseModel):
    """Frozen, validated settings. Unknown keys are refused."""

    # Building a validator on first use keeps the options that a run does not use out of the import time.
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, allow_inf_nan=False)


class _Memory:
    """A short cut to one private attribute: pydantic's own look-up would cost a tenth of a small solve."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, stage: Any, owner: type | None = None) -> Any:
        try:
            return stage.__pydantic_private__[self._name]
        except (KeyError, TypeError):
            raise AttributeError(self._name) from None  # which leaves it to pydantic


class Stage(Parameters):
    """One step of the loop. Fields are its parameters; pydantic private attributes are its memory.

    Each run works on a fresh copy, so a stage may write to its private attributes while its recipe stays
    reusable and safe to share between threads.
    """

    kind: ClassVar[str]
    name: ClassVar[str]
    handles: ClassVar[Kind] = Kind.ALL
    # A recipe is refused unless each word that a stage needs is provided by one. Built in are "interior", a first
    # iterate strictly inside the inequalities, and "barrier", a model whose `barrier` is above zero.
    stage_needs: ClassVar[frozenset[str]] = frozenset()
    stage_provides: ClassVar[frozenset[str]] = frozenset()

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        for name in cls.__private_attributes__:
            if not any(name in vars(base) for base in cls.__mro__):
                setattr(cls, name, _Memory(name))

    def refusal(self, start: Point) -> str | None:
        """Why this stage cannot take the problem (its size, its start, a missing Hessian), or None."""
        return None

    # These are no attributes of the class, so that a stage may have parameters of the same names.
    if TYPE_CHECKING:

        def note(self, name: str, value: float) -> None:
            """Record a number for this iteration. It appears as `kind.name` in the history and in MLflow."""

        def count(self, name: str) -> None:
            """Count an event: a rescue, a switch, anything that the option's name does not say."""

        def observe(self, step: "Step | None") -> None:
            """If defined, the loop calls it after each iteration with the accepted step, or None if there is none."""

        def advice(self) -> str | None:
            """If defined, a sentence to add to the message of a run that ends without success."""

    else:

        def __getattr__(self, name):
            if name == "note":
                return partial(journal.note, self.kind)
            return journal.count if name == "count" else super().__getattr__(name)

    def fresh(self) -> Self:
        """A copy with the same parameters and an empty memory."""
        return self.model_validate(self.__dict__) if self.__private_attributes__ else self


@cache
def defines(option: type[Stage], name: str, arguments: int) -> bool:
    """Whether the option has this optional method. It may use the name for a parameter or for a method of its own."""
    method = getattr(option, name, None)
    return inspect.isfunction(method) and len(inspect.signature(method).parameters) == 1 + arguments
