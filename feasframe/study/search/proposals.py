"""Chooses the candidates to try.

A recipe's stages were made for each other, so most random recipes are worse than the start. The first trials therefore
swap one of the leader's options at a time, and combine the swaps that helped. Then Optuna's tree-structured Parzen
estimator proposes, in turn, options for a few of the stages and values for a few of the leader's parameters.
"""

import math
from collections.abc import Iterator
from itertools import count, zip_longest
from typing import Any

import numpy as np
import optuna

from feasframe.study.search.ledger import NEGLIGIBLE
from feasframe.study.search.ranges import Choice
from feasframe.study.search.space import Changes, Space

SCREENING = 0.6  # of the trials, at most, are single swaps. With fewer trials than that needs, each swaps several.
ATTEMPTS = 60  # to propose a candidate that is new, before the space counts as exhausted
MOST_VARIED = 2  # parameters in one trial

Swaps = dict[str, str]  # an option for each of some stages


class Proposals:
    def __init__(self, space: Space, trials: int, seed: int) -> None:
        self._space, self._random = space, np.random.default_rng(seed)
        sampler = optuna.samplers.TPESampler(seed=seed, n_startup_trials=1, multivariate=False)
        self._study = optuna.create_study(sampler=sampler)
        self._choices: dict[str, optuna.distributions.BaseDistribution] = {
            kind: optuna.distributions.CategoricalDistribution(list(space.options[kind])) for kind in space.swaps()
        }
        self._trials = trials
        self._to_screen = self._first_swaps(trials - 1)
        self._screened: list[tuple[Swaps, Changes, Changes]] = []  # with the candidate, and the one that it came from
        self._asked: dict[Changes, optuna.Trial] = {}
        self._scores: dict[Changes, float] = {}
        self._varied: dict[str, int] = {}  # how often each parameter has been
        self._turns = count()
        self._take((), self._fixed(()))

    def ask(self, leader: Changes, number: int) -> list[Changes]:
        """Up to so many new candidates; none if the space is exhausted."""
        batch, origin = [], leader or self._space.origin()
        if len(self._asked) + len(self._to_screen) < self._trials and self._is_new(both := self._combined(origin)):
            batch.append(self._take(both, self._fixed(both)))
        while len(batch) < number and self._to_screen:
            swaps = self._to_screen.pop(0)
            if self._is_new(changes := self._space.swapped(origin, swaps)):
                self._screened.append((swaps, changes, leader))
                batch.append(self._take(changes, self._fixed(changes)))
        while len(batch) < number and (found := self._new(origin)) is not None:
            batch.append(found)
        return batch

    def tell(self, changes: Changes, score: float) -> None:
        self._scores[changes] = score
        self._study.tell(self._asked[changes], score)

    def _first_swaps(self, trials: int) -> list[Swaps]:
        """Swaps that have each option once."""
        swaps = self._space.swaps()
        shuffled = [
            [(kind, labels[k]) for k in self._random.permutation(len(labels))] for kind, labels in swaps.items()
        ]
        singles = [swap for turn in zip_longest(*shuffled) for swap in turn if swap]
        room = max([math.ceil(SCREENING * trials), 1, *map(len, shuffled)])
        if len(singles) <= room:
            groups = [[swap] for swap in singles]
        else:  # dealt out stage by stage, so that no candidate gets two options of one stage
            dealt = [swap for stage in shuffled for swap in stage]
            groups = [dealt[k::room] for k in range(room)]
        return [dict(group) for group in groups]

    def _combined(self, leader: Changes) -> Changes:
        """The leader, with the swap that gained the most in each stage that it has not changed."""
        gains = [(self._scores[base] - self._scores[changes], swaps) for swaps, changes, base in self._screened]
        helpful = [swaps for gain, swaps in sorted(gains, key=lambda each: each[0]) if gain > math.log(NEGLIGIBLE)]
        best = {kind: label for swaps in helpful for kind, label in swaps.items() if kind not in dict(leader)}
        return self._space.swapped(leader, best)

    def _new(self, leader: Changes) -> Changes | None:
        turn = next(self._turns)
        for attempt in range(ATTEMPTS):
            is_blind = attempt > ATTEMPTS // 4  # the estimator keeps to what it knows, so look elsewhere
            swaps = self._swaps(leader, is_blind) if (turn + attempt) % 2 == 0 else {}
            trial = self._fixed(changes := self._space.swapped(leader, swaps))
            if changes in self._asked:
                changes = self._space.changed(changes, dict(self._values(trial, changes, is_blind)))
            if self._is_new(changes):
                return self._take(changes, trial)
            self._study.tell(trial, state=optuna.trial.TrialState.FAIL)
        return None

    def _swaps(self, leader: Changes, blindly: bool) -> Swaps:
        """Some of the options that the estimator would have in place of the leader's: half the time one, seldom all."""
        if blindly:
            return {kind: str(self._random.choice(list(self._space.options[kind]))) for kind in self._choices}
        trial, own = self._study.ask(self._choices), self._space.chosen(leader)
        others = [(kind, label) for kind, label in trial.params.items() if label != own[kind]]
        self._study.tell(trial, state=optuna.trial.TrialState.FAIL)  # it is not run as it is
        return dict(others[k] for k in self._random.permutation(len(others))[: self._random.geometric(0.5)])

    def _values(self, trial: optuna.Trial, changes: Changes, blindly: bool) -> Iterator[tuple[str, Any]]:
        """New values for the parameters whose turn it is. A switch goes first: one trial tells all about it."""
        ranges, chosen = self._space.ranges(changes), self._space.chosen(changes)
        names = {key: f"{chosen[key.partition('.')[0]]}:{key}" for key in ranges}
        order = {
            key: (self._varied.get(names[key], 0), not isinstance(ranges[key], Choice), self._random.random())
            for key in ranges
        }
        for key in sorted(ranges, key=order.__getitem__)[: self._random.integers(MOST_VARIED) + 1]:
            name, each = names[key], ranges[key]
            self._varied[name] = self._varied.get(name, 0) + 1
            if not isinstance(each, Choice):
                yield key, each.at(self._random.random() if blindly else trial.suggest_float(name, 0, 1))
            elif others := [value for value in each.values if value != self._space.value(changes, key)]:
                value = each.values[trial.suggest_categorical(name, range(len(each.values)))]
                yield key, value if value in others and not blindly else others[self._random.integers(len(others))]

    def _fixed(self, changes: Changes) -> optuna.Trial:
        """A trial that has this candidate's options."""
        self._study.enqueue_trial({kind: self._space.chosen(changes)[kind] for kind in self._choices})
        return self._study.ask(self._choices)

    def _is_new(self, changes: Changes) -> bool:
        return changes not in self._asked and self._space.allows(changes)

    def _take(self, changes: Changes, trial: optuna.Trial) -> Changes:
        self._asked[changes] = trial
        return changes
