"""Whether dense arrays fit in this machine."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

ASSUMED = 16 * 2**30  # bytes, where the system does not say
SURELY_FITS = 2**27  # bytes; spares small runs the look-up


@cache
def _memory() -> int:
    total = ASSUMED
    with suppress(AttributeError, ValueError, OSError):
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with suppress(ValueError, OSError):  # a container's or a batch job's own limit
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total


def memory_shortfall(rows: int, columns: int, copies: int) -> str | None:
    """A clause with the estimate if `copies` dense arrays of that shape do not fit in memory, else None."""
    needed = 8 * rows * columns * copies
    if needed <= SURELY_FITS or needed <= _memory():
        return None
    return (
        f"needs a dense {rows:,} by {columns:,} array ({needed / copies / 1e9:,.1f} GB, and about "
        f"{needed / 1e9:,.0f} GB with its working copies), but this machine has {_memory() / 1e9:,.0f} GB of memory"
    )
