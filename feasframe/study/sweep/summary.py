"""How a sweep's solves ended, in a few lines: each cause is told once."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from feasframe.study.sweep.outcome import Outcome

MOST_CAUSES = 5  # of refusals and crashes that are spelt out; the store has them all

# The cause in a recipe's refusal, without the advice that follows it and differs from problem to problem.
_OBJECTION = re.compile(r"cannot take this problem: ((\S+) .*?)\.(?: Options for| Recipes that|$)", re.DOTALL)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def tally(counts: Counter[str]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.most_common() if count)


def ending(outcome: Outcome) -> str:
    if outcome.success and not outcome.solved:
        return "below the optimum" if outcome.solve.problem.maximize else "above the optimum"
    return outcome.reason


def score(outcomes: Sequence[Outcome], total: int) -> str:
    others = Counter(ending(outcome) for outcome in outcomes if not outcome.solved)
    others["not run"] = total - len(outcomes)
    rest = f" The rest: {tally(others)}." if others.total() else ""
    return f"Solved {sum(outcome.solved for outcome in outcomes):,} of {total:,}.{rest}"


def refusals(outcomes: Sequence[Outcome]) -> Iterator[str]:
    """A line for each option that refuses, with its commonest cause."""
    causes: dict[str, Counter[str]] = {}
    for outcome in outcomes:
        if outcome.reason == "refused":
            found = _OBJECTION.search(outcome.message)
            cause, option = found.groups() if found else (outcome.message.rstrip("."), outcome.message)
            causes.setdefault(option, Counter())[cause] += 1
    for counts in sorted(causes.values(), key=Counter.total, reverse=True)[:MOST_CAUSES]:
        like = ", or the like" if len(counts) > 1 else ""
        yield f"{counted(counts.total(), 'solve')}: {counts.most_common(1)[0][0]}{like}."
    if len(causes) > MOST_CAUSES:
        yield f"And {counted(len(causes) - MOST_CAUSES, 'other cause')}."


def crashes(outcomes: Sequence[Outcome]) -> Iterator[tuple[str, str | None]]:
    """A heading and a traceback for each cause. Those that end in the same lines are one, whatever their points."""
    causes: dict[str, list[Outcome]] = {}
    for outcome in outcomes:
        if outcome.reason == "crashed" or outcome.account:
            lines = [line for line in (outcome.account or "").splitlines() if line.startswith("  File ")]
            cause = f"{lines}{outcome.message.partition(':')[0]}" if lines else outcome.message
            causes.setdefault(cause, []).append(outcome)
    for first, *more in [*causes.values()][:MOST_CAUSES]:
        what = "Crashed" if first.reason == "crashed" else "Hung until the time limit"
        heading = f"{what}: {first.solve.name}" + (f" and {len(more):,} more" if more else "")
        yield heading if first.account else f"{heading}\n{first.message}", first.account
    if len(causes) > MOST_CAUSES:
        yield f"And {counted(len(causes) - MOST_CAUSES, 'other cause')}.", None


def rescues(outcomes: Sequence[Outcome]) -> Iterator[str]:
    """Where the results are that the store did not take."""
    for file in dict.fromkeys(outcome.saved_to for outcome in outcomes if outcome.saved_to):
        yield f"What the store could not take is saved in {file}"
    if lost := [outcome.unsaved for outcome in outcomes if outcome.unsaved]:
        yield f"Warning: {counted(len(lost), 'result')} could not be written to any file: {lost[0]}."
