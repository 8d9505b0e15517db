"""What a reader must know before trusting a report's figures. These stand at its top."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from feasframe.study.report.choices import Choices
from feasframe.study.report.conditions import Conditions
from feasframe.study.report.effects import Idle
from feasframe.study.report.grid import NOT_RUN, Grid, Standing
from feasframe.study.report.wording import count, listed

HANDED = frozenset({"handover", "hessian_swapped"})  # the events of a handover


def of_conditions(conditions: Conditions) -> Iterator[str]:
    if unequal := {key: values for key, values in conditions.limits.items() if len(values) > 1}:
        differences = [
            f"{key} is " + "; ".join(f"{value} for {listed(labels)}" for value, labels in values.items()) + "."
            for key, values in unequal.items()
        ]
        yield " ".join(
            [
                "These recipes ran under different tolerances or limits, which move both what is solved and its cost.",
                *differences,
            ]
        )
    if mixed := [f"{name} {' and '.join(values)}" for name, values in conditions.software.items() if len(values) > 1]:
        yield f"The runs were made with different software, which can move their counts: {'; '.join(mixed)}."


def of_idle(settings: Sequence[Idle]) -> Iterator[str]:
    for idle in settings:
        where = f" under {listed(idle.under, 'or')}" if idle.under else " at all"
        yield (
            f"{idle.setting} changed no run{where}: its values gave the same iterations, calls and objective on every "
            "case. It never came into play there, so those runs say nothing about its worth."
        )


def of_handovers(standings: Sequence[Standing]) -> Iterator[str]:
    """A hybrid has no handover, so beside its recipe's own runs it differs in more than its label says."""
    for own in standings:
        variant = own.variant
        if HANDED.isdisjoint(own.events) or any(key.startswith("handover") for key in variant.swept):
            continue
        namesakes = [each.variant for each in standings if each.variant.swept["method"] == variant.swept["method"]]
        if hybrids := [each.label for each in namesakes if "handover.to" not in each.settings]:
            yield (
                f"{variant.label} used its handover, which {listed(hybrids)} lacked, so the effects between them "
                "include that. A sweep that lists a stage's options runs them all without it."
            )


def of_namesakes(shared: Mapping[str, int], grid: Grid) -> Iterator[str]:
    shown = {case.problem.rpartition(" #")[0] for case in grid.cases}
    if names := [name for name in shared if name in shown]:
        yield (
            f"Different problems share {'the name' if len(names) == 1 else 'each of the names'} {listed(names)}: "
            f"another file, or the same one after an edit. They are kept apart as {names[0]} #1, {names[0]} #2 and "
            "so on, in the order of their first runs."
        )


def of_choices(choices: Choices) -> Iterator[str]:
    filters = {"recipes": choices.recipes, "problems": choices.problems}
    if parts := [f"{what} {', '.join(patterns)}" for what, patterns in filters.items() if patterns]:
        yield f"This is a selection from the experiment: {'; '.join(parts)}."


def of_runs(grid: Grid, standings: Sequence[Standing], others: Mapping[str, int]) -> Iterator[str]:
    outcomes = sum((standing.unsolved for standing in standings), Counter())
    if outcomes[NOT_RUN]:
        yield (
            f"Not every recipe ran on every case. The {count(outcomes[NOT_RUN], 'gap')} in the table "
            f"{'counts' if outcomes[NOT_RUN] == 1 else 'count'} as unsolved, except in the paired effects."
        )
    if unended := sum(not run.ended for run in grid.runs()):
        yield (
            f"Interrupted or still running, and counted as unsolved: {count(unended, 'solve')}. "
            "A sweep run again with resume=true completes what was interrupted."
        )
    if grid.superseded:
        yield f"Left out: {count(grid.superseded, 'run')} superseded by another run of the same solve."
    for kind, number in others.items():
        yield f"Left out: {count(number, 'run')} {kind}."
