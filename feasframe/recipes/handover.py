"""When a recipe passes a problem on to another."""

from pydantic import Field

from feasframe.stages.stage import Parameters


class Handover(Parameters):
    """The `handover` section of a recipe. If the other recipe fails, the problem comes back, and stays."""

    to: str = Field(description="The recipe that takes over: a built-in one, or the path of a file.")
    from_variables: int = Field(0, ge=0, description="Fewest variables of a problem that is handed over unfailed.")
    second_derivatives: bool = Field(False, description="Hand over at the start if all second derivatives are given.")
    hessian: str | None = Field(None, description="The Hessian option that a smaller problem then gets instead.")
    equalities: int | None = Field(
        None, ge=1, description="Hand over at the start from this many nonlinear equalities."
    )
    iterations: int | None = Field(
        None, ge=1, description="Hand over after this many iterations, or twice if near the end."
    )
    unless: str | None = Field(
        None, description="An event that at once undoes a handover made for `equalities` or `iterations`."
    )
    event: str | None = Field(None, description="Hand over once the run has counted this event `event_count` times.")
    event_count: int = Field(1, ge=1, description="See `event`.")
    on_failure: bool = Field(True, description="Hand over if the run stalls or finds no feasible point.")
    patience: int | None = Field(None, ge=1, description="Iterations after which the other recipe has failed.")
