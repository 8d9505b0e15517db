"""`python -m feasframe search`: looks for a better recipe, and says whether it is better on unseen cases."""

import json
import re
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

from feasframe.cli import solve
from feasframe.cli.json_view import reserved_stdout
from feasframe.cli.main import INTERRUPTED
from feasframe.cli.report import print_table
from feasframe.cli.view import command, console, harmless, place
from feasframe.errors import InputError
from feasframe.recipes.parameters import build
from feasframe.recipes.registry import KINDS, canonical
from feasframe.study.config.composition import compose
from feasframe.study.config.settings import expand
from feasframe.study.report.searches import WORTH_COLUMNS
from feasframe.study.search.plan import plan, require_optuna
from feasframe.study.search.progress import Progress
from feasframe.study.search.result import SearchResult
from feasframe.study.search.settings import Settings
from feasframe.study.sweep.launch import LaunchError
from feasframe.study.sweep.session import Session
from feasframe.study.tracking.connection import Connection

_INTERVAL = re.compile(r"\s*interval\(([^,]*),([^,]*)\)\s*")
_HELP = """\
Usage: python -m feasframe search problem=SUITE [method=RECIPE] [search.KEY=VALUE ...] [KEY=VALUE ...]

Looks for a recipe that costs less than the method on the problems, tests it on some that
were held back, and writes it as a recipe file.

Examples:
  python -m feasframe search method=luo_wang problem=papers search.keep=direction
  python -m feasframe search problem=models/ hessian=bfgs,lbfgs,mine.py search.cost=time
  python -m feasframe search problem=papers 'line_search.beta=interval(0.2,0.8)' hydra/launcher=joblib

Settings:
{settings}

A list for a stage or a parameter narrows it to those values, and one value changes the starting
recipe. problem, perturb, stop, tracking, resume, format and the launcher are as in a sweep.

Exit code: 0 whether or not it finds a gain, 2 on wrong input, 130 after Ctrl-C."""


def main(arguments: list[str]) -> int:
    if {"-h", "--help"} & set(arguments):
        print(_HELP.format(settings="\n".join(_described())))
        return 0
    require_optuna()
    options = solve.options(arguments)
    if options.cfg:
        raise InputError("--cfg prints the jobs of a sweep, and a search has none before it runs.")
    settings, intervals, rest = _parted(options.settings)
    composition = compose(rest, multirun=True, config_dirs=options.config_dir, config_name=options.config_name)
    lists = [axis for axis in composition.axes if axis.key.partition(".")[0] in KINDS and len(axis.values) > 1]
    narrowing = {axis.key: axis.values for axis in lists} | intervals
    shared, jobs = expand(replace(composition, axes=[axis for axis in composition.axes if axis not in lists]))

    progress = Progress()
    with (
        reserved_stdout() if shared.format == "json" else nullcontext() as json_stream,
        Session(composition, shared, progress, solve.command_line(["search", *arguments])) as session,
    ):
        planned = plan(session.planner, jobs, composition.folders, settings, narrowing, resume=shared.resume)
        from feasframe.study.search.run import run  # imports Optuna, which a mistyped name should not wait for

        try:
            result = run(planned, session, progress, resume=shared.resume)
        except LaunchError as error:
            console(stderr=True).print(harmless(f"Error: {error}\nThe same command with resume=true goes on."))
            return solve.NO_SUCCESS
        if json_stream:
            extra = {"better": result.better, "output": result.path and str(result.path)}
            print(json.dumps(result.summary.model_dump(mode="json") | extra), file=json_stream)
        else:
            _answer(result, session.connection)
    return INTERRUPTED if result.summary.interrupted else 0


def _described() -> list[str]:
    lines = []
    for name, field in Settings.model_fields.items():
        default = f"{field.default:.3g}" if isinstance(field.default, float) else str(field.default or "").lower()
        default = str(field.default).lower() if isinstance(field.default, int) else default
        lines.append(f"  {f'search.{name}={default}':<30}{field.description}")
    return lines


def _parted(arguments: Sequence[str]) -> tuple[Settings, dict[str, Any], list[str]]:
    """The search's own settings, the intervals, and what a sweep would take too."""
    own: dict[str, Any] = {}
    intervals, rest = {}, []
    for argument in arguments:
        key, equals, text = argument.partition("=")
        section, _, name = canonical(key.lstrip("+")).partition(".")
        if section == "search":
            if not (name and equals):
                raise InputError(f"Write search.KEY=VALUE, with a KEY of: {', '.join(Settings.model_fields)}.")
            text = text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text
            own[name] = None if (name, text) == ("output", "null") else text
        elif section in KINDS and name and (ends := _INTERVAL.fullmatch(text)):
            intervals[f"{section}.{name}"] = ends[1].strip(), ends[2].strip()
        else:
            rest.append(argument)
    return build(Settings, "search", own), intervals, rest


def _answer(result: SearchResult, connection: Connection | None) -> None:
    summary, out = result.summary, console()
    if summary.changes:
        print_table(
            out, WORTH_COLUMNS, "llrr", [[*map(harmless, row)] for row in summary.worths()], len(summary.changes)
        )
    out.print()
    if summary.changes:
        out.print(harmless(summary.training_line()), soft_wrap=True)
    out.print(harmless(summary.verdict()), style="bold", soft_wrap=True)
    lines = [summary.needs] if summary.needs else []
    if result.path:
        advice = "Use it with" if result.better else "To try it all the same:" if summary.changes else ""
        shown = (
            result.path.relative_to(result.path.cwd()) if result.path.is_relative_to(result.path.cwd()) else result.path
        )
        lines.append(f"{advice} method={shown}" if advice else f"{shown} holds the starting recipe, unchanged.")
    if connection and connection.experiment_id:
        lines.append(f"Recorded in {place(connection)}.")
        going_on = "The same command with resume=true goes on."
        lines.append(going_on if summary.interrupted else f"For its page: {command('report', connection)}")
    out.print(harmless("\n".join(lines)), soft_wrap=True)
