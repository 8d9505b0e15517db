"""Finds the plugins, once a process, and answers what they offer."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import TypeVar

import pluggy

from feasframe.errors import InputError, unknown
from feasframe.recipes.user_files import stage_file
from feasframe.stages import Baseline, Stage, hooks

KINDS = ("start", "active_set", "direction", "correction", "merit", "line_search", "hessian")

BUILT_IN = "builtin_"  # before a name, it asks for feasframe's own, which another package's of that name hides

Option = TypeVar("Option", Stage, Baseline)


def canonical(name: str) -> str:
    """Names of recipes, options and parameters ignore letter case, and a hyphen is an underscore."""
    return name.strip().lower().replace("-", "_")


@cache
def plugins() -> pluggy.PluginManager:
    manager = pluggy.PluginManager(hooks.PROJECT)
    manager.add_hookspecs(hooks)
    manager.load_setuptools_entrypoints(hooks.PROJECT)
    return manager


@cache
def options(kind: str) -> Mapping[str, type[Stage]]:
    """The registered options of one kind of stage, by name."""
    return _by_name(kind, getattr(plugins().hook, f"feasframe_{kind}")())


def option_key(name: str) -> str:
    """One spelling for an option's name, or for the file of a stage."""
    return stage_file.absolute(name) or canonical(name)


def option(kind: str, name: str) -> type[Stage]:
    """A registered option, or the stage in a file."""
    if parts := stage_file.split(name):
        return stage_file.load(kind, *parts)
    if found := named(options(kind), name):
        return found
    raise unknown(f"{kind} option", name, options(kind))


def named(registered: Mapping[str, type[Option]], name: str) -> type[Option] | None:
    """`BUILT_IN` also works where nothing is hidden, so a saved config repeats without the other package."""
    own = registered.get(canonical(name).removeprefix(BUILT_IN))
    return registered.get(canonical(name)) or (own if own and is_shipped(own) else None)


def name_of(stage: Stage) -> str:
    """What chooses the stage's option."""
    key = BUILT_IN + canonical(stage.name)
    return key if options(stage.kind).get(key) is type(stage) else stage.name


@cache
def baselines() -> Mapping[str, type[Baseline]]:
    return _by_name("baseline", plugins().hook.feasframe_baselines())


@cache
def own_packages() -> frozenset[str]:
    """The packages of the plugins that feasframe itself ships."""
    shipped = [plugin for plugin, source in plugins().list_plugin_distinfo() if source.project_name == hooks.PROJECT]
    return frozenset(str(getattr(plugin, "__name__", "")).partition(".")[0] for plugin in shipped)


def built_in_key(kind: str, name: str) -> str:
    """The key of the option that a built-in recipe means by that name."""
    return key if (key := BUILT_IN + canonical(name)) in options(kind) else canonical(name)


def _by_name(kind: str, offers: Iterable[Sequence[type[Option]]]) -> dict[str, type[Option]]:
    """Another package's option keeps its name when a later release ships one of that name."""
    found: dict[str, type[Option]] = {}
    for new in sorted((each for offer in offers for each in offer), key=is_shipped):
        if (old := found.setdefault(canonical(new.name), new)) is new:
            continue
        if is_shipped(old) == is_shipped(new):
            raise InputError(
                f"Two plugins register the {kind} {new.name!r}: {old.__module__} and {new.__module__}. "
                "Rename one, or uninstall it."
            )
        found[BUILT_IN + canonical(new.name)] = new
    return dict(sorted(found.items()))


def is_shipped(option: type) -> bool:
    return option.__module__.partition(".")[0] in own_packages()
