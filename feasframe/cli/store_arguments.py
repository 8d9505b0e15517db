"""The arguments of the commands that read a store: an experiment, and the main job's `tracking` keys."""

import argparse
from typing import NoReturn

from feasframe.errors import InputError, unknown
from feasframe.study.tracking.store import resolve_uri, shown

URI, EXPERIMENT = "tracking.uri", "tracking.experiment"


class StoreParser(argparse.ArgumentParser):
    """Takes `[EXPERIMENT] [tracking.uri=URI]` beside a command's own options. A mistake is an InputError."""

    def __init__(self, command: str, description: str, examples: list[str]) -> None:
        program = f"python -m feasframe {command}"
        super().__init__(
            prog=program,
            usage=f"{program} [EXPERIMENT] [{URI}=URI] [options]",
            description=f"{description}\n\nThe store is {URI}, else MLFLOW_TRACKING_URI, else ./mlflow.db.",
            epilog="examples:\n" + "\n".join(f"  {program} {example}".rstrip() for example in examples),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        self.add_argument("words", nargs="*", help=argparse.SUPPRESS)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{shown(message[1:])}. See `{self.prog} --help`.")

    def read(self, arguments: list[str]) -> argparse.Namespace:
        """The options, with the resolved `uri` and the `experiment`, which is None if none is named."""
        options = self.parse_intermixed_args(arguments)
        given: dict[str, str] = {}
        for word in options.words:
            key, equals, value = word.partition("=")
            if equals and key in vars(options):
                self.error(f"write --{key.replace('_', '-')} in place of {key}=")
            elif not (equals and key.startswith("tracking.")):
                if shown(word) != word:
                    self.error(f"name a store as {URI}={word}")
                key, value = EXPERIMENT, word
            elif key not in (URI, EXPERIMENT):
                raise unknown("key", key, (URI, EXPERIMENT))
            elif len(value) > 1 and value[0] == value[-1] and value[0] in "'\"":
                value = value[1:-1]  # the main job needs these quotes around some values
            if key in given:
                self.error(f"give one {key.removeprefix('tracking.')}, not both {given[key]!r} and {value!r}")
            given[key] = value
        options.uri = resolve_uri(None if given.get(URI) == "null" else given.get(URI))
        options.experiment = given.get(EXPERIMENT)
        return options
