"""The report's findings in words, for the page and the terminal alike."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

from feasframe.study.report.effects import FEWEST_FOR_A_VERDICT, Effect, Estimate
from feasframe.study.report.grid import CALLS, COSTS, NOT_RUN, Cost, Grid, Standing

TIMES = "\N{MULTIPLICATION SIGN}"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def scope(grid: Grid) -> str:
    problems = len({case.problem for case in grid.cases})
    starts = f" from {count(len(grid.cases), 'start')} in all" if len(grid.cases) > problems else ""
    return f"{count(len(grid.variants), 'recipe')} on {count(problems, 'problem')}{starts}"


def headline(standings: Sequence[Standing], cases: int) -> str:
    first = standings[0]
    level = [other for other in standings if other.solved == first.solved]
    if not first.solved:
        return "No recipe solves any case."
    if len(standings) == 1:
        return f"{first.variant.label} solves {first.solved} of {cases}."
    if len(level) == 1:
        return f"{first.variant.label} solves the most: {first.solved} of {cases}."
    tied = sum(math.isclose(other.typical[CALLS], first.typical[CALLS]) for other in level) - 1
    fewest = "needs the fewest objective calls" + (f", level with {count(tied, 'other')}" if tied else "")
    return f"{len(level)} recipes solve {first.solved} of {cases}. Of those, {first.variant.label} {fewest}."


def caveats(grid: Grid, standings: Sequence[Standing], others: Mapping[str, int]) -> list[str]:
    """What a reader must know about the runs behind the figures."""
    outcomes = sum((standing.unsolved for standing in standings), Counter())
    notes = []
    if outcomes[NOT_RUN]:
        notes.append(
            f"Not every recipe ran on every case. The {count(outcomes[NOT_RUN], 'gap')} in the table "
            f"{'counts' if outcomes[NOT_RUN] == 1 else 'count'} as unsolved, except in the paired effects."
        )
    if unended := sum(not cell.ended for row in grid.cells for cell in row if cell):
        notes.append(
            f"Interrupted or still running, and counted as unsolved: {count(unended, 'solve')}. "
            "A sweep run again with resume=true completes what was interrupted."
        )
    if grid.superseded:
        notes.append(f"Left out: {count(grid.superseded, 'run')} superseded by another run of the same solve.")
    return notes + [f"Left out: {count(number, 'run')} {kind}." for kind, number in others.items()]


def unsolved(standing: Standing) -> str:
    return ", ".join(f"{number} {outcome.replace('_', ' ')}" for outcome, number in standing.unsolved.most_common())


def typical(standing: Standing, cost: Cost) -> str:
    """A recipe's usual multiple of the lowest cost. For one that solved nothing it would be the charge alone."""
    return f"{standing.typical[cost]:.2f}{TIMES}" if standing.solved else ""


def verdict(effect: Effect) -> str:
    """What the intervals support."""
    if effect.solved.units < FEWEST_FOR_A_VERDICT:
        return "too few problems"
    findings = [f"solves {'more' if effect.solved.sign > 0 else 'fewer'}"] if effect.solved.sign else []
    for sign, verb in ((1, "costs more"), (-1, "saves")):
        if costs := [cost.title.removeprefix("objective ") for cost in COSTS if effect.ratios[cost].sign == sign]:
            findings.append(f"{verb} {', '.join(costs)}")
    return "; ".join(findings) or "no clear difference"


def points(estimate: Estimate) -> tuple[str, str]:
    """A difference of shares in percentage points, and its interval."""
    value, low, high = (
        f"{100 * share:+.0f}" if abs(share) >= 0.01 else f"{100 * share:+.1f}" if abs(share) >= 0.0005 else "0"
        for share in (estimate.value, estimate.low, estimate.high)
    )
    return value, "" if math.isnan(estimate.low) else f"{low} to {high}"


def ratio(estimate: Estimate) -> tuple[str, str]:
    """A ratio of costs, and its interval."""
    if math.isnan(estimate.value):
        return "none", ""
    return f"{estimate.value:.2f}{TIMES}", "" if math.isnan(
        estimate.low
    ) else f"{estimate.low:.2f} to {estimate.high:.2f}"
