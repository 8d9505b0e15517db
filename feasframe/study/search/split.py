"""Parts the cases, by seed, into those that a search trains on and those that it holds back."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, zip_longest

import numpy as np

from feasframe.study.report.effects import FEWEST_FOR_A_VERDICT, family

FEWEST_CASES = 12  # on each side, where starts are held back
SEEDS = 1000  # that perturbed starts are drawn from, beyond those that the user gave


@dataclass(frozen=True, order=True)
class Case:
    problem: str
    perturb: int


@dataclass(frozen=True)
class Split:
    training: Sequence[Case]  # in the order of a race
    held_back: Sequence[Case]
    by_start: bool  # the problems are too few, so both parts have all of them, from other starts


def split(cases: Sequence[Case], share: float, seed: int) -> Split:
    """The same for any order of the cases. Each side gets at least as many problems as a verdict needs."""
    random = np.random.default_rng(seed)
    families = sorted({family(case.problem) for case in cases})
    families = [families[k] for k in random.permutation(len(families))]
    if len(families) >= 2 * FEWEST_FOR_A_VERDICT:
        held = min(max(round(share * len(families)), FEWEST_FOR_A_VERDICT), len(families) - FEWEST_FOR_A_VERDICT)
        return Split(_in_turns(cases, families[held:]), _in_turns(cases, families[:held]), by_start=False)

    problems = sorted({case.problem for case in cases})
    seeds = (max(case.perturb for case in cases) + 1 + random.permutation(SEEDS)).tolist()
    held = max(math.ceil(FEWEST_CASES / len(problems)), 2)
    more = max(math.ceil((FEWEST_CASES - len(cases)) / len(problems)), 0)
    training = [*cases, *(Case(problem, perturb) for problem in problems for perturb in seeds[held : held + more])]
    held_back = [Case(problem, perturb) for problem in problems for perturb in seeds[:held]]
    return Split(_in_turns(training, families), _in_turns(held_back, families), by_start=True)


def _in_turns(cases: Sequence[Case], families: Sequence[str]) -> list[Case]:
    """The cases of these problems, with one start of each before a second of any."""
    starts: dict[str, list[Case]] = {name: [] for name in families}
    for case in sorted(cases):
        starts.get(family(case.problem), []).append(case)
    return list(filter(None, chain(*zip_longest(*starts.values()))))
