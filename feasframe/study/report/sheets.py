"""The report's figures as CSV files, in which a user's text cannot become a formula."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator

from feasframe.study.report.costs import COSTS
from feasframe.study.report.effects import Effect
from feasframe.study.report.findings import Findings
from feasframe.study.report.grid import REFUSED, outcome, setting_order
from feasframe.study.report.searches import label
from feasframe.study.report.solves import METRICS
from feasframe.study.tracking.stored_format import EVENTS

Row = dict[str, str | float | None]

EFFECT_COLUMNS = ("setting", "value", "reference", "measure", "estimate", "low", "high", "problems", "pairs", "changed")
NUMBER = re.compile(r"-?\d+(\.\d*)?([eE][-+]?\d+)?")
# A spreadsheet set to another separator starts a new cell after a semicolon too.
FORMULA = re.compile(r"(^|;)(?=[\s\"]*[-=+@\uff0d\uff1d\uff0b\uff20])")


def sheets(findings: Findings) -> dict[str, str]:
    """The text of each file, by its name."""
    recipes, solves, steps = list(_recipes(findings)), list(_solves(findings)), list(_profiles(findings))
    parts = [part for effect in findings.effects for part in effect.by_method]
    trials = list(_trials(findings))
    return {
        **({"trials.csv": _text(trials[0], trials)} if trials else {}),
        "recipes.csv": _text(recipes[0], recipes),
        "solves.csv": _text(solves[0], solves),
        "profiles.csv": _text(steps[0], steps),
        "data_profiles.csv": _text(("recipe", "budget", "share"), _data_profiles(findings)),
        "effects.csv": _text(EFFECT_COLUMNS, (row for effect in findings.effects for row in _effect(effect))),
        "effects_by_method.csv": _text(
            ("method", *EFFECT_COLUMNS),
            ({"method": part.method} | row for part in parts for row in _effect(part)),
        ),
    }


def _identities(findings: Findings) -> list[Row]:
    """For each recipe the columns that name it."""
    variants = findings.grid.variants
    keys = sorted({key for variant in variants for key in variant.swept}, key=setting_order)
    return [{"recipe": variant.label, **{key: variant.settings.get(key) for key in keys}} for variant in variants]


def _recipes(findings: Findings) -> Iterator[Row]:
    for identity, standing in zip(_identities(findings), findings.standings, strict=True):
        yield {
            **identity,
            "solved": standing.solved,
            "cases": len(findings.grid.cases),
            "nfev": standing.calls,
            "nfev_outside": standing.calls_outside,
            **{f"{cost.metric}_ratio": standing.typical[cost] for cost in COSTS},
            "refused": standing.unsolved[REFUSED],
            **{EVENTS + name: standing.events[name] for name in findings.events},
        }


def _solves(findings: Findings) -> Iterator[Row]:
    for identity, row in zip(_identities(findings), findings.grid.cells, strict=True):
        for case, cell in zip(findings.grid.cases, row, strict=True):
            yield {
                **identity,
                "problem": case.problem,
                "perturb": case.perturb,
                "solved": int(bool(cell and cell.solved)),
                "outcome": outcome(cell),
                "reason": cell.reason if cell else None,
                **{metric: cell.metric(metric) if cell else None for metric in METRICS},
                "message": cell.message if cell else None,
                "run_id": cell.run_id if cell else None,
                "fingerprint": cell.tags.get("problem") if cell else None,
                **{EVENTS + name: cell.events.get(name, 0) if cell else None for name in findings.events},
            }


def _profiles(findings: Findings) -> Iterator[Row]:
    for cost, profiles in findings.profiles.items():
        for variant, profile in zip(findings.grid.variants, profiles, strict=True):
            for ratio, share in zip(profile.ratios, profile.shares, strict=True):
                yield {"recipe": variant.label, "cost": cost.metric, "ratio": ratio, "share": share}


def _data_profiles(findings: Findings) -> Iterator[Row]:
    for rank, profile in findings.budgets.items():
        for budget, share in zip(profile.ratios, profile.shares, strict=True):
            yield {"recipe": findings.grid.variants[rank].label, "budget": budget, "share": share}


def _trials(findings: Findings) -> Iterator[Row]:
    for number, search in enumerate(findings.searches, 1):
        for trial in search.trials:
            named: Row = {
                "search": number,
                "start": search.start,
                "trial": trial.number,
                "changes": label(trial.changes),
            }
            yield named | {
                "cases": trial.cases,
                "solved": trial.solved,
                "ratio": trial.ratio,
                "leads": int(trial.leads),
            }


def _effect(effect: Effect) -> Iterator[Row]:
    measures = {
        "solved_difference": effect.solved,
        **{f"{cost.metric}_ratio": effect.ratios[cost] for cost in COSTS},
        "nfev_ratio_if_both_solve": effect.calls_if_both_solve,
    }
    for measure, estimate in measures.items():
        figures = (estimate.value, estimate.low, estimate.high, estimate.units, effect.pairs, effect.changed)
        yield dict(
            zip(EFFECT_COLUMNS, (effect.setting, effect.value, effect.reference, measure, *figures), strict=True)
        )


def _text(columns: Iterable[str], rows: Iterable[Row]) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(map(_cell, columns))
    writer.writerows(map(_cell, row.values()) for row in rows)
    text = buffer.getvalue()
    # Excel reads a file as UTF-8 only if it begins with a byte-order mark.
    return text if text.isascii() else "\ufeff" + text


def _cell(value: str | float | None) -> str:
    if isinstance(value, str):
        return value if NUMBER.fullmatch(value) else FORMULA.sub(r"\1'", value)
    return "" if value is None or math.isnan(value) else str(value).removesuffix(".0")
