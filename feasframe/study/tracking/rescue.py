"""The file that takes a result when the store cannot. A result is in it whole, or not at all."""

import json
import os
import sys
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

FILE = "feasframe-results.jsonl"


def save(result: Mapping[str, Any]) -> str:
    """Append it to a file in the current folder, or failing that a temporary one, and name the file. Else OSError."""
    line = f"{json.dumps(result)}\n".encode()
    with suppress(OSError):
        _append(FILE, line)
        return os.path.abspath(FILE)
    descriptor, spare = tempfile.mkstemp(prefix="feasframe-result-", suffix=".json")
    os.close(descriptor)
    try:
        _append(spare, line)
    except OSError:
        os.unlink(spare)
        raise
    return spare


def _append(path: str, line: bytes) -> None:
    with open(path, "a+b", buffering=0) as file:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):  # a network file system may have no locks
                fcntl.flock(file, fcntl.LOCK_EX)  # so that taking a line back cannot cut another job's
        if size := file.seek(0, os.SEEK_END):
            file.seek(-1, os.SEEK_END)
            line = line if file.read(1) == b"\n" else b"\n" + line  # a killed writer may have left half a line
        try:
            while line:  # a full disk takes a part, and raises only at the next write
                line = line[file.write(line) :]
            os.fsync(file.fileno())
        except OSError:
            file.truncate(size)
            raise
