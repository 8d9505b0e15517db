"""The `search.*` settings."""

import re
from typing import Any

from pydantic import Field, field_validator

from feasframe.stages.stage import Parameters


class Settings(Parameters):
    keep: tuple[str, ...] = Field((), description="Stages, or parameters as STAGE.PARAMETER, that stay as they are.")
    trials: int = Field(60, ge=1, description="Recipes to try, the starting one included.")
    seed: int = Field(0, ge=0, lt=2**32, description="Decides the split and the trials.")
    cost: str = Field(
        "objective_calls", description="objective_calls, gradient_calls, constraint_calls, iterations or time."
    )
    parameters: bool = Field(True, description="Also search the options' parameters.")
    hold_back: float = Field(1 / 3, gt=0, lt=1, description="Share of the problems to hold back.")
    cap: float = Field(10, gt=1, description="A solve is stopped at this multiple of the lowest cost on its case.")
    output: str | None = Field("best.yaml", description="The recipe file to write; null for none.")
    overwrite: bool = Field(False, description="Write over that file if it exists.")

    @field_validator("keep", mode="before")
    @classmethod
    def _listed(cls, value: Any) -> Any:
        """The command line has `direction,merit` or `[direction,merit]`."""
        return re.findall(r"[^][,\s'\"]+", value) if isinstance(value, str) else value
