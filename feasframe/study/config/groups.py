"""Offers Hydra `method` and each stage as a config group, so that a plugin's option needs no YAML.

An entry holds only the name. The parameters come from the code that `feasframe.recipe` uses, so Python and the
command line cannot disagree, and a job costs microseconds to compose where Hydra would take a third of a second.
"""

import builtins

from hydra.core.object_type import ObjectType
from hydra.plugins.config_source import ConfigResult, ConfigSource
from omegaconf import OmegaConf

from feasframe.recipes.recipe import available
from feasframe.recipes.registry import KINDS

GROUPS = ("method", *KINDS)


class Groups(ConfigSource):
    @staticmethod
    def scheme() -> str:
        return "feasframe"

    def available(self) -> bool:
        return True

    def is_group(self, config_path: str) -> bool:
        return config_path in GROUPS

    def is_config(self, config_path: str) -> bool:
        """Any name passes: a wrong one is refused later, with the nearest names."""
        group, _, name = config_path.partition("/")
        return group in GROUPS and bool(name)

    def load_config(self, config_path: str) -> ConfigResult:
        config = OmegaConf.create({"name": config_path.partition("/")[2]})
        return ConfigResult(config=config, path=self.full_path(), provider=self.provider, header={"package": None})

    def list(self, config_path: str, results_filter: ObjectType | None) -> builtins.list[str]:
        if config_path in GROUPS:
            return [] if results_filter is ObjectType.GROUP else available()[config_path]
        return [*GROUPS] if not config_path and results_filter is not ObjectType.CONFIG else []
