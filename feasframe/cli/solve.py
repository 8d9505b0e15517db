"""The main job: one solve, a suite or a sweep."""

import argparse
import sys
from collections.abc import Sequence
from contextlib import nullcontext, redirect_stdout
from typing import NoReturn

from feasframe.cli.json_view import JsonView, reserved_stdout
from feasframe.cli.single_view import SingleView
from feasframe.cli.sweep_view import SweepView
from feasframe.cli.view import View
from feasframe.errors import InputError
from feasframe.study.config.composition import Composition, compose
from feasframe.study.config.settings import Shared, expand
from feasframe.study.sweep import launch, resume
from feasframe.study.sweep.job import Task, run_alone
from feasframe.study.sweep.outcome import Outcome
from feasframe.study.sweep.plan import Job, plan
from feasframe.study.tracking import artifacts, store
from feasframe.study.tracking.connection import Connection

NO_SUCCESS = 1


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(
            f"{message[0].upper()}{message[1:]}. Settings are written KEY=VALUE; see python -m feasframe --help."
        )


def main(arguments: list[str]) -> int:
    options = _options(arguments)
    composition = compose(
        options.settings, multirun=options.multirun, config_dirs=options.config_dir, config_name=options.config_name
    )
    shared, settings = expand(composition)
    if options.cfg:
        with redirect_stdout(sys.stderr):
            jobs = plan(settings, composition.folders)
        print("---\n".join(artifacts.config_text(job.config()) for job in jobs), end="")
        return 0

    launch.check_launcher(composition)
    uri = store.resolve_uri(shared.tracking.uri)  # before a model file can change the current folder
    with reserved_stdout() if shared.format == "json" else nullcontext() as json_stream:
        jobs = plan(settings, composition.folders)
        is_single = not (composition.multirun or jobs[0].suite)
        view = JsonView(json_stream) if json_stream else SingleView() if is_single else SweepView()
        connection = None
        if shared.tracking.enabled:
            connection = Connection(uri, shared.tracking.experiment, view.warned)
        try:
            _run(jobs, composition, shared, connection, view, is_single=is_single)
        except launch.LaunchError as error:
            view.note(f"Error: {error}\nThe same command with resume=true runs what is missing.")
            return NO_SUCCESS
    return 0 if composition.multirun or all(outcome.success for outcome in view.outcomes) else NO_SUCCESS


def _options(arguments: list[str]) -> argparse.Namespace:
    """Hydra's own flags, under their usual names."""
    parser = _Parser(add_help=False, allow_abbrev=False)
    parser.add_argument("settings", nargs="*", default=[])
    parser.add_argument("-m", "--multirun", action="store_true")
    parser.add_argument("-cd", "--config-dir", "-cp", "--config-path", action="append", default=[])
    parser.add_argument("-cn", "--config-name")
    parser.add_argument("-c", "--cfg", choices=["job"])
    parser.add_argument("--resolve", action="store_true")  # what --cfg prints is always resolved
    return parser.parse_intermixed_args(arguments)


def _run(
    jobs: Sequence[Job],
    composition: Composition,
    shared: Shared,
    connection: Connection | None,
    view: View,
    *,
    is_single: bool,
) -> None:
    view.planned(jobs)
    tasks = [Task(job) for job in jobs]
    held: list[Outcome] = []
    if connection and (shared.resume or not is_single):
        with view.waiting("Opening the store"):
            if connection.open() and shared.resume:
                tasks, held = resume.remaining(jobs, connection)
    with view.running(held, connection):
        if is_single and tasks:
            run_alone(jobs[0].solves[0], connection, view)
        else:
            launch.run_tasks(tasks, composition, connection, view)
