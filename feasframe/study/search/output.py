"""Writes the winner's file, and never over one that the user has not given up."""

import hashlib
import os
import textwrap
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from feasframe.errors import InputError
from feasframe.recipes.recipe_file import SUFFIXES
from feasframe.study.report.searches import Summary
from feasframe.study.report.solves import printable

_SEAL = "# search "  # begins a last line by which a resumed search knows its own file, unedited


@dataclass(frozen=True)
class Output:
    path: Path
    key: str  # of the search
    overwrite: bool
    resume: bool

    def check(self, extended: Path | None) -> None:
        """Raise before the search what would go wrong after it."""
        path = self.path
        if path.suffix.lower() not in SUFFIXES or path.is_dir():
            raise InputError(f"search.output must name a .yaml file, not {path.name or path}.")
        if extended and path.exists() and path.samefile(extended):
            raise InputError(
                f"{path} is the starting recipe, which the winner's file extends. Set another search.output."
            )
        if path.exists() and not self._may_replace():
            raise InputError(f"{path} exists. Set another search.output, or search.overwrite=true.")
        nearest = next(place for place in (path, *path.parents) if place.exists())
        if not os.access(nearest, os.W_OK) or not (nearest == path or nearest.is_dir()):
            raise InputError(f"{path} cannot be written. Set another search.output.")

    def write(self, summary: Summary) -> Path:
        """The path, which is another if a file has appeared there in the meantime."""
        about = [f"Found by a search from {summary.start}, with seed {summary.seed}.", summary.verdict()]
        about += [summary.needs] if summary.needs else []
        comment = textwrap.fill(printable(" ".join(about)), 110, initial_indent="# ", subsequent_indent="# ")
        body = f"# @package _global_\n{comment}\n{summary.recipe_file}".encode()
        self.path.parent.mkdir(parents=True, exist_ok=True)
        for number in count():
            path = self.path.with_stem(f"{self.path.stem}-{number}") if number else self.path
            try:
                with path.open("wb" if not number and path.exists() and self._may_replace() else "xb") as file:
                    file.write(body + self._seal(body))
            except FileExistsError:
                continue
            return path
        raise AssertionError("unreachable")

    def _may_replace(self) -> bool:
        if self.overwrite or not self.resume:
            return self.overwrite
        body, seal, rest = self.path.read_bytes().rpartition(_SEAL.encode())
        return seal + rest == self._seal(body)

    def _seal(self, body: bytes) -> bytes:
        return f"{_SEAL}{hashlib.sha256(self.key.encode() + body).hexdigest()[:12]}\n".encode()
