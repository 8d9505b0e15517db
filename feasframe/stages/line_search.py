"""The contract of the `line_search` stage."""

from abc import abstractmethod

from feasframe.stages.arc import Arc, Step
from feasframe.stages.merit import Merit
from feasframe.stages.stage import Stage


class LineSearch(Stage):
    """Chooses how far to go along an arc."""

    kind = "line_search"

    @abstractmethod
    def search(self, arc: Arc, merit: Merit) -> Step | None:
        """`arc.step(t, arc(t))` for an accepted t, or None. Try only lengths that `arc.reaches`."""
