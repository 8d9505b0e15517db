"""The main job: one solve, a suite or a sweep."""

import argparse
import re
import shlex
import sys
from contextlib import nullcontext, redirect_stdout
from typing import NoReturn

from feasframe.cli.json_view import JsonView, reserved_stdout
from feasframe.cli.single_view import SingleView
from feasframe.cli.sweep_view import SweepView
from feasframe.cli.view import harmless
from feasframe.errors import InputError
from feasframe.study.config.composition import compose
from feasframe.study.config.saved import config_text
from feasframe.study.config.settings import expand
from feasframe.study.sweep.job import Listener
from feasframe.study.sweep.launch import LaunchError
from feasframe.study.sweep.plan import Planner
from feasframe.study.sweep.platform import Setup
from feasframe.study.sweep.session import Session
from feasframe.study.tracking import store

NO_SUCCESS = 1


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(
            f"{message[0].upper()}{message[1:]}. Settings are written KEY=VALUE; see python -m feasframe --help."
        )


def main(arguments: list[str]) -> int:
    flags = options(arguments)
    composition = compose(
        flags.settings, multirun=flags.multirun, config_dirs=flags.config_dir, config_name=flags.config_name
    )
    shared, settings = expand(composition)
    for note in composition.notes:
        print(harmless(f"Note: {note}"), file=sys.stderr)
    if flags.cfg:
        setup = Setup.of(shared.threads, composition.variables)
        with redirect_stdout(sys.stderr), setup.applied():
            jobs = Planner(composition.folders, setup.threads).jobs(settings)
        print("---\n".join(config_text(job.config()) for job in jobs), end="")
        return 0

    with (
        reserved_stdout() if shared.format == "json" else nullcontext() as json_stream,
        Session(composition, shared, Listener(), command_line(arguments)) as session,
    ):
        jobs = session.planner.jobs(settings)
        is_single = not (composition.multirun or jobs[0].suite)
        view = session.listener = JsonView(json_stream) if json_stream else SingleView() if is_single else SweepView()
        try:
            outcomes = session.run(jobs, single=is_single)
        except LaunchError as error:
            view.note(f"Error: {error}\nThe same command with resume=true runs what is missing.")
            return NO_SUCCESS
    return 0 if composition.multirun or all(outcome.success for outcome in outcomes) else NO_SUCCESS


def command_line(arguments: list[str]) -> str:
    """The command as its runs record it, with no secret."""
    secret = re.compile(r"(?is)^(\+*hydra\.job\.env_set(?=[^\0]*(?:pass|secret|token|key))[^=]*=).*")
    return shlex.join(["python", "-m", "feasframe", *(secret.sub(r"\1***", store.shown(word)) for word in arguments)])


def options(arguments: list[str]) -> argparse.Namespace:
    """Hydra's own flags, under their usual names."""
    parser = _Parser(add_help=False, allow_abbrev=False)
    parser.add_argument("settings", nargs="*", default=[])
    parser.add_argument("-m", "--multirun", action="store_true")
    parser.add_argument("-cd", "--config-dir", "-cp", "--config-path", action="append", default=[])
    parser.add_argument("-cn", "--config-name")
    parser.add_argument("-c", "--cfg", choices=["job"])
    parser.add_argument("--resolve", action="store_true")  # what --cfg prints is always resolved
    return parser.parse_intermixed_args(arguments)
