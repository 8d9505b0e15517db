"""`format=json`: one object per solve on standard output, and everything else on standard error."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TextIO

from feasframe.cli.view import View
from feasframe.study.sweep.outcome import Outcome


class JsonView(View):
    def __init__(self, stream: TextIO) -> None:
        super().__init__()
        self.stream = stream

    def ended(self, outcome: Outcome) -> None:
        super().ended(outcome)
        print(json.dumps(outcome.as_json(), allow_nan=False), file=self.stream, flush=True)
        if outcome.account:
            self.note(f"{outcome.solve.name} crashed.\n{outcome.account}")


@contextmanager
def reserved_stdout() -> Iterator[TextIO]:
    """The only way to standard output. What a model, compiled code or a worker prints goes to standard error."""
    stream: TextIO = sys.stdout
    if sys.stdout is not sys.__stdout__:  # a caller has its own stream, and the process is not ours
        with redirect_stdout(sys.stderr):
            yield stream
        return
    stream.flush()
    with open(os.dup(stream.fileno()), "w", encoding="ascii") as reserved:
        # Not undone: compiled code flushes its buffers only when the process exits.
        os.dup2(sys.stderr.fileno(), stream.fileno())
        yield reserved
