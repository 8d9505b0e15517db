"""Finds what each of a candidate's changes is worth, by undoing it, and drops those that are worth nothing."""

from collections.abc import Sequence

from feasframe.study.report.searches import Comparison
from feasframe.study.search.ledger import NEGLIGIBLE, Ledger
from feasframe.study.search.space import Changes, Space

# A change is worth nothing if undoing it loses no case, and either raises the cost negligibly, or by less than this
# factor with an interval that includes no effect. Such gains seldom carry over to other problems.
DOUBTFUL = 1.05

Worths = dict[str, Comparison | None]  # of the candidate without each change against it; None if it cannot be undone


def explain(space: Space, ledger: Ledger, changes: Changes) -> tuple[Changes, Worths]:
    """The candidate without its worthless changes, and the worth of each that is left."""
    while True:
        without = {key: space.undone(changes, [key]) for key, _ in changes}
        possible = {key: other for key, other in without.items() if space.allows(other)}
        ledger.run(list(possible.values()))
        worths = {key: ledger.compare(other, changes) for key, other in possible.items()}
        if not (worthless := [key for key, worth in worths.items() if _is_nothing(worth)]):
            return changes, {key: worths.get(key) for key in without}

        # Two changes may stand in for each other, so they go together only if together they are worth nothing.
        together = space.undone(changes, worthless)
        if space.allows(together):
            ledger.run([together])
        if space.allows(together) and _is_nothing(ledger.compare(together, changes)):
            changes = together
        else:
            changes = possible[min(worthless, key=lambda key: worths[key].ratio)]


def simplest(ledger: Ledger, changes: Changes, stand_ins: Sequence[Changes]) -> Changes:
    """The first of the stand-ins, which ask less of a problem, that does as well as the candidate; else that."""
    ledger.run(stand_ins)
    return next((other for other in stand_ins if _is_nothing(ledger.compare(other, changes))), changes)


def _is_nothing(undoing: Comparison) -> bool:
    is_small = undoing.ratio < (NEGLIGIBLE if undoing.sign > 0 else DOUBTFUL)
    return is_small and undoing.solved >= undoing.reference_solved
