"""File names from a user's text."""

import hashlib
import re

from feasframe.study.report.solves import Case

LONGEST_STEM = 50  # characters: at four bytes each, well inside the 255 bytes that a file name may have


def plain(name: str, otherwise: str = "unnamed", *, signs: str = "") -> str:
    """The name if it is a plain file name, which may hold `signs`. Any other is cut down, and gets a digest."""
    stem = re.sub(rf"[^\w.{re.escape(signs)}-]+", "_", name)[:LONGEST_STEM].strip("._-")
    return name if stem == name else f"{stem or otherwise}-{hashlib.sha256(ascii(name).encode()).hexdigest()[:8]}"


def of_case(case: Case) -> str:
    """As `hs043@paper`, and `hs043@paper+2` for its second perturbed start."""
    stem = plain(case.problem, signs="@")
    return stem if case.perturb == "0" else f"{stem}+{plain(case.perturb)}"
