"""The bytes behind a user's file: its own, and those of what it imports and opens under its folder."""

from __future__ import annotations

import hashlib
import importlib.util
import io
import os
import site
import stat
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from feasframe.errors import InputError
from feasframe.recipes.user_files import imports

LARGEST_DATA = 2**20  # bytes of a data file that is kept; of a larger one, which every run would copy, only the digest

Loaded = TypeVar("Loaded")

_EVENTS = frozenset({"open", "import", "ctypes.dlopen", "sqlite3.connect", "subprocess.Popen"})
_watches: list[Watch] = []


@dataclass(frozen=True)
class Sources:
    """A file and its inputs at one time, each by its path from the file's folder."""

    path: Path
    digests: dict[str, str]
    contents: dict[str, bytes]  # of all but large and hidden data files

    @property
    def digest(self) -> str:
        """The same wherever the folder lies."""
        return digest_of(io.BytesIO(ascii(sorted(self.digests.items())).encode()))

    def changed(self) -> list[str]:
        return [name for name, digest in self.digests.items() if current_digest(self.path.parent / name) != digest]

    @contextmanager
    def as_they_were(self) -> Iterator[Path]:
        """The file's path; after an edit, that of a copy, with links to the rest of its folder around it."""
        if not (changed := self.changed()):
            yield self.path
            return
        if lost := [name for name in changed if name not in self.contents]:
            raise ChangedError(self.path.parent / lost[0])
        with tempfile.TemporaryDirectory(prefix="feasframe-sources-") as name:
            copy = Path(name).resolve()
            for file, content in self.contents.items():
                (copy / file).parent.mkdir(parents=True, exist_ok=True)
                (copy / file).write_bytes(content)
                (copy / file).chmod(0o700)  # it may be a program that the model runs
            for folder in [copy, *(path for path in copy.rglob("*") if path.is_dir())]:
                for entry in (self.path.parent / folder.relative_to(copy)).glob("*"):
                    if entry.name != "__pycache__" and not (folder / entry.name).exists():
                        (folder / entry.name).symlink_to(entry)
            yield copy / self.path.name


class ChangedError(Exception):
    """A solve has not run, or cannot run, the bytes that are stored for it."""

    def __init__(self, file: Path) -> None:
        super().__init__(f"{file} has changed since the command began. Run the command again.")


def capture(path: Path, load: Callable[[], Loaded], companions: Iterable[Path] = ()) -> tuple[Loaded, Sources]:
    """Load the file, and note its sources. `companions` are files that compiled code reads, which no watch sees."""
    own = [*(imports.reached(path, path.parent) if path.suffix.lower() == ".py" else [path]), *companions]
    watch = Watch(path.parent)
    for file in own:
        watch.read(file.relative_to(path.parent).as_posix(), keep=True)
    with watch.opened():
        loaded = load()
    for file in own:
        watch.read(file.relative_to(path.parent).as_posix())
    if edited := watch.edited():
        raise InputError(f"{path.parent / edited[0]} changed while {path.name} was loading. Try again.")
    return loaded, Sources(path, *watch.inputs())


def current_digest(file: Path) -> str | None:
    try:
        status = file.stat()
        return _large_digest(file, _signature(status)) if status.st_size > LARGEST_DATA else _digest(file)
    except OSError:
        return None


def digest_of(stream: io.BytesIO | io.BufferedReader) -> str:
    return hashlib.file_digest(stream, "sha256").hexdigest()[:16]


class Watch:
    """Notes the files under some folders that Python is asked to open, import, link or run.

    The folders are copies of one another. A file that is also written, or that keeps changing, is an output.
    """

    def __init__(self, *folders: Path) -> None:
        self._folders = [os.path.join(folder, "") for folder in dict.fromkeys(folders)]
        self._foreign = tuple(root for root in _installed() if not self._folders[0].startswith(root))
        self._digests: dict[str, str] = {}
        self._contents: dict[str, bytes] = {}
        self._latest: dict[str, tuple[object, str]] = {}
        self._changes: Counter[str] = Counter()
        self._written: set[str] = set()

    @contextmanager
    def opened(self) -> Iterator[None]:
        _install_hook()
        _watches.append(self)
        try:
            yield
        finally:
            _watches.remove(self)

    def inputs(self) -> tuple[dict[str, str], dict[str, bytes]]:
        """The digests and the contents, as they were first read."""
        digests = {name: digest for name, digest in self._digests.items() if not self._is_output(name)}
        return digests, {name: content for name, content in self._contents.items() if name in digests}

    def edited(self) -> list[str]:
        """The inputs that were read in two states."""
        return [name for name in self._changes if not self._is_output(name)]

    def read(self, name: str, folder: str | None = None, *, keep: bool = False) -> None:
        file = Path(folder or self._folders[0], name)
        with suppress(OSError), paused():
            status = file.stat()
            signature, latest = self._latest.get(name, (None, None))
            if self._is_output(name) or not stat.S_ISREG(status.st_mode) or signature == _signature(status):
                return
            # A hidden file, such as .env, may hold a secret, which has no place in a shared store.
            if keep or file.suffix == ".py" or (status.st_size <= LARGEST_DATA and not file.name.startswith(".")):
                content = file.read_bytes()
                self._contents.setdefault(name, content)
                digest = digest_of(io.BytesIO(content))
            else:
                digest = current_digest(file) or ""
            self._digests.setdefault(name, digest)
            self._latest[name] = _signature(status), digest
            if latest not in (None, digest):
                self._changes[name] += 1

    def notice(self, path: str, *, writes: bool) -> None:
        if path.startswith(self._foreign):
            return
        for folder in sorted(self._folders, key=len, reverse=True):
            if path.startswith(folder):
                name = Path(path.removeprefix(folder)).as_posix()
                if writes:
                    self._written.add(name)
                elif not any(part.startswith(".") for part in name.split("/")[:-1]):  # .git, .cache
                    self.read(name, folder)
                return

    def _is_output(self, name: str) -> bool:
        return name in self._written or self._changes[name] > 1


@contextmanager
def paused() -> Iterator[None]:
    """Spans work that is not the user's."""
    held, _watches[:] = list(_watches), []
    try:
        yield
    finally:
        _watches[:] = held


@cache
def _install_hook() -> None:
    sys.addaudithook(_hear)  # it cannot be removed, so it costs one test for each event while nothing is watched


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if not _watches or event not in _EVENTS:
        return
    names = [arguments[1 if event == "import" else 0]]
    if event == "subprocess.Popen":  # the program, or the script of an interpreter
        names += arguments[1][1:2] if isinstance(arguments[1], list) else []
    writes = event == "open" and bool(arguments[2] & (os.O_WRONLY | os.O_RDWR))
    for name in names:
        with suppress(TypeError, ValueError, OSError):  # a descriptor, or no name of a file
            path = os.path.abspath(os.fsdecode(name))
            if "__pycache__" in path:
                path, writes = importlib.util.source_from_cache(path), False
            for watch in list(_watches):
                watch.notice(path, writes=writes)


def is_installed(file: str) -> bool:
    """Whether the file belongs to Python, a library or feasframe, and so is not the user's own."""
    return os.path.abspath(file).startswith(_installed())


@cache
def _installed() -> tuple[str, ...]:
    own = [name for name in sys.modules if name.partition("_")[0] == "feasframe" and "." not in name]
    folders = [os.path.dirname(os.__file__), *site.getsitepackages(), site.getusersitepackages(), "/proc", "/sys"]
    folders += [folder for name in own for folder in getattr(sys.modules[name], "__path__", ())]
    return tuple({os.path.join(form(folder), "") for folder in folders for form in (os.path.abspath, os.path.realpath)})


def _signature(status: os.stat_result) -> tuple[int, ...]:
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _digest(file: Path) -> str:
    with paused(), file.open("rb") as stream:
        return digest_of(stream)


@cache
def _large_digest(file: Path, signature: tuple[int, ...]) -> str:
    return _digest(file)
