"""What `feasframe.search` returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from feasframe.recipes.recipe import Recipe
from feasframe.study.report.searches import Summary


@dataclass(frozen=True, repr=False)
class SearchResult:
    """`recipe` is the winner, for `method=`. Trust it over the starting recipe only if `better` is true."""

    recipe: Recipe
    path: Path | None  # of its file, if one was written
    summary: Summary = field(compare=False)  # the split, the trials, the worths and both comparisons

    @property
    def better(self) -> bool:
        """Whether it is clearly cheaper on the held-back cases, and solves as many of them."""
        return self.summary.better

    @property
    def changes(self) -> dict[str, Any]:
        """What differs from the starting recipe."""
        return {change.setting: change.value for change in self.summary.changes}

    def __repr__(self) -> str:
        rows = [f"  {change} (was {was}); cost without it: {cost}" for change, was, cost, _ in self.summary.worths()]
        return "\n".join([self.summary.verdict(), *rows, *filter(None, [self.summary.needs])])
