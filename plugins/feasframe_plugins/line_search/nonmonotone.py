"""Backtracking that lets the merit rise for a while."""

from pydantic import Field, PrivateAttr

from feasframe.stages import Arc, LineSearch, Merit, Step
from feasframe_plugins.line_search.armijo import backtrack


class Nonmonotone(LineSearch):
    """Armijo's rule, against the largest merit of the last few iterates instead of the last.

    Grippo, Lampariello and Lucidi, SIAM Journal on Numerical Analysis 23 (1986).
    """

    name = "nonmonotone"
    memory: int = Field(10, ge=1, description="Iterates to look back on, the current one included.")
    alpha: float = Field(1e-4, gt=0, lt=1, description="Share of the predicted decrease to demand.")
    beta: float = Field(0.5, gt=0, lt=1, description="Factor that shortens a rejected step.")

    # Heights above the current iterate, since a merit may be rebuilt at each one and has no value of its own.
    _heights: list[float] = PrivateAttr(default_factory=lambda: [0.0])

    def search(self, arc: Arc, merit: Merit) -> Step | None:
        step = backtrack(arc, merit, self.alpha, self.beta, slack=max(self._heights), search=self)
        if step:
            change = merit.change(arc.origin, step.point)
            self._heights = [*(height - change for height in self._heights), 0.0][-self.memory :]
        return step
