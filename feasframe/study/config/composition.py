"""Composes the command's config with Hydra, once for all its jobs."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_search_path_impl import ConfigSearchPathImpl
from hydra.core.config_loader import ConfigLoader
from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins
from hydra.core.utils import JobRuntime, setup_globals
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from feasframe.errors import InputError, unknown
from feasframe.recipes import yaml_file
from feasframe.recipes.registry import canonical
from feasframe.study.config import overrides, saved
from feasframe.study.config.groups import GROUPS, Groups
from feasframe.study.config.overrides import Axis
from feasframe.study.config.saved import SAVED
from feasframe.study.tracking.credentials import shown

_BUILT_IN = "config"
_STUDY = "feasframe_study"


@dataclass(frozen=True)
class Composition:
    """What a command asks for, before any name in it is looked up."""

    settings: dict[str, Any]  # from the config files
    axes: list[Axis]  # from the command line and `hydra.sweeper.params`
    folders: list[Path]  # of the user's recipes
    multirun: bool
    variables: dict[str, str]  # of the environment, from `hydra.job.env_set`
    hydra: DictConfig  # for a launcher, which may write it to a file: it has no secret
    loader: ConfigLoader
    notes: list[str]  # on the files of a saved config that are not as they were

    @property
    def launcher(self) -> str:
        return str(self.hydra.hydra.runtime.choices["hydra/launcher"])


def compose(
    arguments: Sequence[str], *, multirun: bool = False, config_dirs: Sequence[str] = (), config_name: str | None = None
) -> Composition:
    """Compose the built-in config, the user's config file if one is named, and the `key=value` arguments."""
    directories = [Path(directory).expanduser() for directory in config_dirs]
    for directory in directories:
        if not os.path.isdir(directory):
            raise InputError(f"There is no config folder {directory}.")
    notes: dict[str, str] = {}
    if config_name is not None:
        file = _find_config(config_name, directories)
        directories += [] if file.parent in directories else [file.parent]
        notes = _store_study(file)
    foreign = [argument for argument in arguments if not overrides.is_own(argument)]
    groups = [path.name for directory in directories for path in directory.iterdir() if path.is_dir()]
    for argument in foreign:
        overrides.refuse_unknown(argument, [group for group in groups if group not in GROUPS])

    loader = _loader(directories)
    try:
        config = loader.load_configuration(_BUILT_IN if config_name is None else _STUDY, foreign, RunMode.RUN)
        swept = [f"{key}={value}" for key, value in (config.hydra.sweeper.get("params") or {}).items()]
        variables = {str(name): str(value) for name, value in config.hydra.job.env_set.items()}
    except (HydraException, OmegaConfBaseException, ValueError) as error:
        raise InputError(shown(str(_refusal(error, [*map(shown, foreign)])))) from None
    finally:
        ConfigStore.instance().repo.pop(f"{_STUDY}.yaml", None)  # a launcher pickles all that the store holds
    if config.hydra.callbacks:
        raise InputError("hydra.callbacks is not supported. A plugin's hook feasframe_result sees every result.")
    if config.hydra.runtime.choices["hydra/sweeper"] != "basic":
        raise InputError("Only Hydra's basic sweeper is supported: a sweep is the product of the listed values.")
    if config.hydra.job.chdir:
        raise InputError("hydra.job.chdir is not supported: jobs run in the current folder, and write to the store.")
    for argument in swept:
        if not overrides.is_own(argument):
            raise unknown("setting under hydra.sweeper.params", argument.partition("=")[0], overrides.SWEPT)

    # A folder of recipes serves as well as the folder that has it as `method`.
    folders = [directory / "method" if (directory / "method").is_dir() else directory for directory in directories]
    axes = {
        axis.key: axis
        for text in [*swept, *arguments]
        if overrides.is_own(text)
        for axis in [overrides.parse(text, folders)]
    }
    settings = cast(
        dict[str, Any],
        OmegaConf.to_container(OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])),
    )
    multirun |= bool(swept) or config.hydra.mode == RunMode.MULTIRUN
    multirun |= config.hydra.runtime.choices["hydra/launcher"] != "basic"
    _strip(config)
    told = [note for key, note in notes.items() if key not in axes]
    return Composition(settings, list(axes.values()), folders, multirun, variables, config, loader, told)


def _strip(config: DictConfig) -> None:
    """Leave what a launcher needs. Its workers get their solves whole, and need no config of the user's."""
    if isinstance(config.tracking, DictConfig):
        config.tracking.uri = None
    job, given = config.hydra.job, config.hydra.overrides
    job.config_name, job.env_set, job.override_dirname = _BUILT_IN, {}, ""
    given.task, given.hydra = [], [entry for entry in given.hydra if entry.startswith("hydra.sweep.")]


def _loader(directories: Sequence[Path]) -> ConfigLoader:
    version.setbase("1.3")
    setup_globals()
    JobRuntime().set("name", "feasframe")
    Plugins.instance().register(Groups)
    path = ConfigSearchPathImpl()
    path.append("hydra", "pkg://hydra.conf")
    path.append("feasframe", f"{Groups.scheme()}://")
    path.append("main", "pkg://feasframe_conf")
    for directory in directories:
        path.append("command-line", f"file://{directory.absolute()}")
    path.append("schema", "structured://")
    return ConfigLoaderImpl(path)


def _find_config(name: str, directories: Sequence[Path]) -> Path:
    for directory in [*directories, Path()]:
        for suffix in ("", ".yaml", ".yml"):
            if os.path.isfile(file := directory / f"{os.path.expanduser(name)}{suffix}"):
                return file
    places = " or ".join([*map(str, directories), "the current folder"])
    raise InputError(f"There is no config file {name} in {places}.")


def _store_study(file: Path) -> dict[str, str]:
    """Hand Hydra the user's config, on top of the built-in one. It returns the notes on a saved config."""
    root = yaml_file.load(file)
    if not isinstance(root.value, dict):
        raise root.error("A config must hold `key: value` lines.")
    known = ["defaults", "hydra", SAVED, *overrides.SWEPT, *overrides.SHARED]
    study = {}
    for key, node in root.value.items():
        if canonical(key) not in known:
            raise node.error(unknown("setting", key, known))
        if canonical(key) in study:
            raise node.error(f"The key {key!r} is repeated in another spelling. Keep one.")
        study[canonical(key)] = node.plain()
    notes = saved.reopen(study, file) if SAVED in study else {}
    for group in GROUPS:
        if isinstance(study.get(group), str):
            study[group] = {"name": study[group]}

    defaults = study.get("defaults") or []
    if not isinstance(defaults, list):
        raise InputError(f"{file}: defaults must be a list, with lines like `- override hydra/launcher: joblib`.")
    rest = [entry for entry in defaults if entry not in (_BUILT_IN, f"/{_BUILT_IN}")]
    study["defaults"] = [_BUILT_IN, *rest, *([] if "_self_" in rest else ["_self_"])]
    try:
        ConfigStore.instance().store(_STUDY, study)
    except OmegaConfBaseException as error:
        raise InputError(f"{file}: {str(error).splitlines()[0]}") from None
    return notes


def _refusal(error: Exception, arguments: Sequence[str]) -> InputError:
    text = str(error).partition("Config search path")[0].partition("To append to")[0].partition("See https")[0]
    if "hydra/launcher/submitit" in text:
        return InputError("The submitit launchers need the extra 'slurm'. Install feasframe with it.")
    if isinstance(error, MissingConfigException) and error.options:
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        return unknown(group, name, error.options)
    if "--multirun" in text:
        return InputError(f"Only feasframe's own settings can be swept, not any of: {' '.join(arguments)}.")
    if "Could not override 'hydra.launcher" in text:
        text += "Choose the launcher that has this setting, such as hydra/launcher=joblib."
    if isinstance(error.__cause__, OmegaConfBaseException) and "Could not override" not in text:
        text += f": {str(error.__cause__).splitlines()[0]}"
    return InputError(" ".join(text.replace("Error merging override ", "").split()).strip(": "))
