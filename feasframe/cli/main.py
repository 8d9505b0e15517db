"""Picks the command, and turns what ends it into a message and an exit code."""

import importlib
import io
import os
import sys
from importlib.metadata import version

from feasframe.errors import InputError, unknown
from feasframe.study.tracking.credentials import shown

WRONG_INPUT = 2
INTERRUPTED = 130  # as a shell reports SIGINT
CLOSED_PIPE = 141  # and SIGPIPE

_COMMANDS = {"list": "listing", "report": "report", "search": "search", "ui": "ui"}

HELP = """\
feasframe: feasible methods of constrained optimisation, composed from stages.

Usage:
  python -m feasframe [OPTIONS] problem=NAME [KEY=VALUE ...]   solve, and record the run in MLflow
  python -m feasframe list [WHAT]                              methods, stages, parameters, problems
  python -m feasframe report [EXPERIMENT]                      compare an experiment's runs on one page
  python -m feasframe search problem=SUITE [KEY=VALUE ...]     look for a better recipe, and test it
  python -m feasframe ui                                       open MLflow's UI on the store
  feasframe STUB -AMPL [KEY=VALUE ...]                         solve for Pyomo, AMPL or JuMP

Examples:
  python -m feasframe method=luo_wang problem=hs043
  python -m feasframe method=luo_wang problem=hs043 hessian=lbfgs line_search.beta=0.7
  python -m feasframe problem=path/to/model.py
  python -m feasframe --config-dir my_conf method=mine problem=hs043
  python -m feasframe -m method=luo_wang,auto correction=none,basic problem=papers
  python -m feasframe -m 'line_search=glob(*)' problem=papers hydra/launcher=joblib resume=true
  python -m feasframe list line_search

Settings:
  problem=NAME            a problem, a suite, an .nl file, a Python file that defines `problem`,
                          or a folder or a pattern of such files
  method=NAME             a recipe, a recipe file or an outside solver (default: auto)
  STAGE=OPTION            swap a stage: start, active_set, direction, correction, merit,
                          line_search or hessian. OPTION may be a Python file
  STAGE.PARAMETER=VALUE   set a parameter of the stage's option
  stop.KEY=VALUE          tolerance, max_iterations, max_evaluations, max_time or rescue
  handover=null           never hand the problem over to another recipe
  threads=N               BLAS threads of each solve (default: 1)
  perturb=SEED            move the start at random, the same way for the same seed
  format=json             one JSON object per solve, and nothing else, on standard output
  resume=true             skip the solves that the experiment already holds
  tracking.experiment=    the experiment's name (default: feasframe)
  tracking.uri=           the store (default: MLFLOW_TRACKING_URI, else mlflow.db in this folder)
  tracking.enabled=false  record nothing
  hydra/launcher=NAME     run a sweep's jobs in parallel: joblib, submitit_slurm or submitit_local

Options:
  -m, --multirun          sweep over every combination of lists: a,b,c  range(1,6)  glob(*)
  --config-dir FOLDER     also look for recipes in FOLDER/method
  --config-name FILE      take settings from a file: a study, or the config.yaml of a run
  --cfg job               print each job's resolved config, and solve nothing
  -h, --help, --version

Exit code: 0 on success and after a sweep, 1 on no success, 2 on wrong input.
"""


def main(arguments: list[str]) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name that the terminal cannot spell must not end a run
            stream.reconfigure(errors="backslashreplace")
    try:
        code = _dispatch(arguments)
        sys.stdout.flush()
        return code
    except InputError as error:
        print(f"Error: {shown(str(error))}", file=sys.stderr)
        return WRONG_INPUT
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # else Python's last flush complains
        return CLOSED_PIPE


def _dispatch(arguments: list[str]) -> int:
    first = arguments[0] if arguments else "help"
    if first in _COMMANDS:
        return _command(_COMMANDS[first], arguments[1:])
    if first == "help" or {"-h", "--help"} & set(arguments):
        print(HELP, end="")
        return 0
    if "--version" in arguments:
        print(f"feasframe {version('feasframe')}")
        return 0
    if first.isalpha():
        raise unknown("command", first, _COMMANDS)
    return _command("solve", arguments)


def _command(module: str, arguments: list[str]) -> int:
    """Imported only now, so that no command waits for another's libraries."""
    code: int = importlib.import_module(f"feasframe.cli.{module}").main(arguments)
    return code
