"""The report's findings in words, for the page and the terminal alike."""

import math
from collections.abc import Sequence

from feasframe.study.report.costs import COSTS, TIME, Cost
from feasframe.study.report.effects import FEWEST_FOR_A_VERDICT, Effect, Estimate
from feasframe.study.report.grid import NOT_RUN, REFUSED, Grid, Standing

TIMES = "\N{MULTIPLICATION SIGN}"
MOST_LISTED = 4  # names in a sentence


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Sequence[str], joint: str = "and") -> str:
    if len(names) > MOST_LISTED:
        names = [*names[: MOST_LISTED - 1], f"{len(names) - MOST_LISTED + 1} more"]
    return f"{', '.join(names[:-1])} {joint} {names[-1]}" if len(names) > 1 else names[0]


def spent(cost: Cost, amount: float) -> str:
    return f"{cost.amount(amount)} s" if cost == TIME else count(round(amount), cost.title.removesuffix("s"))


def scope(grid: Grid) -> str:
    problems = len({case.problem for case in grid.cases})
    starts = f" from {count(len(grid.cases), 'start')} in all" if len(grid.cases) > problems else ""
    return f"{count(len(grid.variants), 'recipe')} on {count(problems, 'problem')}{starts}"


def headline(standings: Sequence[Standing], grid: Grid) -> str:
    """Who solves the most and at what cost, who is cheaper, and how much of the rest was never attempted."""
    return " ".join(filter(None, (_leader(standings, grid), _cheapest(standings, grid), _misses(standings))))


def _leader(standings: Sequence[Standing], grid: Grid) -> str:
    first, cost = standings[0], grid.cost
    label, share = first.variant.label, f"{first.solved} of {len(grid.cases)}"
    level = [other for other in standings if other.solved == first.solved]
    total = f"{spent(cost, first.total)} in all"
    if not first.solved:
        return "No recipe solves any case."
    if len(standings) == 1:
        return f"{label} solves {share}. It takes {total}."
    if len(level) == 1:
        return f"{label} solves the most: {share}. It takes {total}."
    tied = [other.variant.label for other in level if math.isclose(other.typical[cost], first.typical[cost])]
    if len(tied) > 1:
        return f"{len(level)} recipes solve {share}. Of those, {listed(tied)} tie for the cheapest: {total}."
    lead = f"{_against(first, level[1], cost)} of the next"
    return f"{len(level)} recipes solve {share}. Of those, {label} is the cheapest: {total}, {lead}."


def _cheapest(standings: Sequence[Standing], grid: Grid) -> str:
    first, cheapest = standings[0], min(standings, key=lambda standing: standing.typical[grid.cost])
    if math.isclose(cheapest.typical[grid.cost], first.typical[grid.cost]):
        return ""
    return f"{cheapest.variant.label} solves {cheapest.solved}, at {_against(cheapest, first, grid.cost)} of that."


def _against(one: Standing, other: Standing, cost: Cost) -> str:
    return f"typically {one.typical[cost] / other.typical[cost]:.2f}{TIMES} the {cost.short}"


def _misses(standings: Sequence[Standing]) -> str:
    refused = sum(standing.unsolved[REFUSED] for standing in standings)
    failures = sum(map(failed, standings))
    if not refused:
        return f"Over all recipes, {count(failures, 'run')} failed." if failures else ""
    return (
        f"Over all recipes, {count(failures, 'run') if failures else 'no run'} failed, and {refused:,} "
        f"{'was' if refused == 1 else 'were'} refused: the recipe does not take such a problem."
    )


def failed(standing: Standing) -> int:
    """The cases that a recipe took on and did not solve."""
    return standing.unsolved.total() - standing.unsolved[REFUSED] - standing.unsolved[NOT_RUN]


def unsolved(standing: Standing) -> list[str]:
    """How the cases ended that were neither solved nor refused."""
    endings = [(outcome, number) for outcome, number in standing.unsolved.most_common() if outcome != REFUSED]
    return [f"{number} {outcome.replace('_', ' ')}" for outcome, number in endings]


def by_spread(standing: Standing) -> list[tuple[str, int]]:
    """A recipe's events, each with the number of runs that had it, the highest first."""
    return sorted(standing.runs_with.items(), key=lambda item: (-item[1], item[0]))


def events(standing: Standing) -> str:
    return ", ".join(f"{name} in {count(runs, 'run')}" for name, runs in by_spread(standing))


def change(effect: Effect) -> str:
    """On two lines. The effect within one method follows the whole, and names only the method."""
    if effect.method is not None:
        return f"  within {effect.method}"
    return f"{effect.setting}={effect.value}\n  against {effect.reference}"


def typical(standing: Standing, cost: Cost) -> str:
    """A recipe's usual multiple of the lowest cost. For one that solved nothing it would be the charge alone."""
    return f"{standing.typical[cost]:.2f}{TIMES}" if standing.solved else ""


def verdict(effect: Effect, costs: Sequence[Cost] = COSTS) -> str:
    """What the intervals support."""
    if not effect.changed:
        return "changed no run"
    if effect.solved.units < FEWEST_FOR_A_VERDICT:
        return "too few problems"
    findings = [f"solves {'more' if effect.solved.sign > 0 else 'fewer'}"] if effect.solved.sign else []
    if findings and effect.calls_if_both_solve.units < FEWEST_FOR_A_VERDICT:  # the ratios are then mostly charges
        return findings[0]
    for sign, verb in ((1, "costs more"), (-1, "saves")):
        if names := [cost.short for cost in costs if effect.ratios[cost].sign == sign]:
            findings.append(f"{verb} {'by every measure' if len(names) == len(costs) > 1 else ', '.join(names)}")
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
    interval = "" if math.isnan(estimate.low) else f"{estimate.low:.2f} to {estimate.high:.2f}"
    return f"{estimate.value:.2f}{TIMES}", interval
