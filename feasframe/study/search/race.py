"""Runs the trials: each on a few cases first, and on all only if it is not hopeless."""

import math
from collections.abc import Sequence

from feasframe.study.report.searches import Trial
from feasframe.study.search.ledger import NEGLIGIBLE, Ledger
from feasframe.study.search.proposals import Proposals
from feasframe.study.search.space import Changes

BATCH = 6  # trials that run together. It is the same under any launcher, so that the answer is.
FIRST_HEAT, GROWTH = 5, 2.4  # cases before a trial's first check, and the factor from one check to the next
SLOWEST = 0.2  # of the cases are kept for the last heat, since they take most of the time
LOST = 0.05  # added to the score that the estimator learns, for each case fewer than the starting recipe solves


class Watcher:
    """Hears how a search goes. This one ignores it."""

    def began(self, number: int, changes: Changes) -> None:
        """A trial is about to have its first solves."""

    def ended(self, changes: Changes, trial: Trial) -> None:
        """A trial is over."""


class Race:
    def __init__(self, ledger: Ledger, proposals: Proposals, cap: float, watcher: Watcher) -> None:
        self._ledger, self._proposals, self._cap, self._watcher = ledger, proposals, cap, watcher
        self.trials: list[Trial] = []
        self.leader: Changes = ()
        self._tried: list[Changes] = []

    def run(self, trials: int) -> None:
        """After a KeyboardInterrupt, `leader` and `trials` stand as of the last whole batch."""
        self._watcher.began(0, ())
        self._ledger.run([()])
        self._ledger.put_slowest_last(int(SLOWEST * len(self._ledger.cases)))
        self._close([()])
        while (left := trials - len(self.trials)) and (batch := self._proposals.ask(self.leader, min(BATCH, left))):
            for number, changes in enumerate(batch, len(self.trials)):
                self._watcher.began(number, changes)
            self._heats(batch)
            self._close(batch)

    def _heats(self, batch: Sequence[Changes]) -> None:
        ledger = self._ledger
        caps, total = ledger.caps(self.leader, self._cap), len(ledger.cases)
        quick, count = total - int(SLOWEST * total), FIRST_HEAT
        while count <= quick:
            ledger.run(batch, count, caps)
            batch = [changes for changes in batch if not self._is_hopeless(changes)]
            count = min(round(count * GROWTH), quick) if count < quick else total + 1
        ledger.run(batch, total, caps)
        # One slow solve must not keep the lead from a trial that is otherwise ahead.
        to_beat = ledger.score(self.leader) - math.log(NEGLIGIBLE)
        ledger.run([changes for changes in batch if ledger.score(changes) < to_beat])

    def _is_hopeless(self, changes: Changes) -> bool:
        """More than a standard error behind the leader, on the cases so far."""
        behind = self._ledger.differences(changes, self.leader)
        error = behind.std(ddof=1) / math.sqrt(behind.size) if behind.size > 1 else math.inf
        return bool(behind.mean() > error)

    def _close(self, batch: Sequence[Changes]) -> None:
        ledger, old = self._ledger, self.leader
        self._tried += batch
        whole = [
            changes
            for changes in self._tried
            if ledger.count(changes) == len(ledger.cases) and not ledger.is_capped(changes)
        ]
        # A saving that is bought with failures is none.
        fit = [changes for changes in whole if ledger.solved(changes) >= ledger.solved(())]
        best = min(fit, key=ledger.score)
        if old not in fit or ledger.score(best) < ledger.score(old) - math.log(NEGLIGIBLE):
            self.leader = best
        for changes in batch:
            score = ledger.score(old) + float(ledger.differences(changes, old).mean())
            lost = max(ledger.solved((), ledger.count(changes)) - ledger.solved(changes), 0)
            self._proposals.tell(changes, score + lost * LOST)
            trial = Trial(
                number=len(self.trials),
                changes=dict(changes),
                cases=ledger.count(changes),
                solved=ledger.solved(changes),
                ratio=math.exp(score),
                leads=changes == self.leader,
            )
            self.trials.append(trial)
            self._watcher.ended(changes, trial)
