"""What every stage has: validated parameters, a name, and the kinds of constraint that it handles."""

from typing import TYPE_CHECKING, ClassVar, Self

from pydantic import BaseModel, ConfigDict

from feasframe.problem.constraints import Kind
from feasframe.problem.point import Point


class Parameters(BaseModel):
    """Frozen, validated settings. Unknown keys are refused."""

    # Building a validator on first use keeps the options that a run does not use out of the import time.
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, allow_inf_nan=False)


class Stage(Parameters):
    """One step of the loop. Fields are its parameters; pydantic private attributes are its memory.

    Each run works on a fresh copy, so a stage may write to its private attributes while its recipe stays
    reusable and safe to share between threads.
    """

    kind: ClassVar[str]
    name: ClassVar[str]
    handles: ClassVar[Kind] = Kind.ALL

    def refusal(self, start: Point) -> str | None:
        """Why this stage cannot take the problem (its size, its start, a missing Hessian), or None."""
        return None

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            # A short cut to the memory: pydantic's own look-up would cost a twentieth of a small solve.
            memory = object.__getattribute__(self, "__pydantic_private__")
            return memory[name] if memory and name in memory else super().__getattr__(name)

    def fresh(self) -> Self:
        """A copy with the same parameters and an empty memory."""
        return self.model_validate(self.__dict__) if self.__private_attributes__ else self
