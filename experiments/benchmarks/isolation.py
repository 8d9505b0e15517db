"""Runs one solve in a child process, so that a peer's crash or endless run costs one entry of a table."""

import multiprocessing
import warnings
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import TypeVar

Outcome = TypeVar("Outcome")


def isolated(work: Callable[[], Outcome], limit: float) -> Outcome | str:
    """What `work` returns, or a few words on why it did not."""
    context = multiprocessing.get_context("fork")
    inbox, outbox = context.Pipe(duplex=False)
    child = context.Process(target=_answer, args=(work, outbox))
    child.start()
    outbox.close()
    try:
        return inbox.recv() if inbox.poll(limit) else f"over {limit:g} s"
    except EOFError:
        return "crashed"
    finally:
        child.kill()
        child.join()
        inbox.close()


def _answer(work: Callable[[], object], outbox: Connection) -> None:
    warnings.simplefilter("ignore")
    try:
        outbox.send(work())
    except Exception as error:
        outbox.send(f"raised {type(error).__name__}")
