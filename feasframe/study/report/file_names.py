"""File names from a user's text."""

import hashlib
import re

LONGEST_STEM = 50  # characters: at four bytes each, well inside the 255 bytes that a file name may have


def plain(name: str, otherwise: str = "unnamed") -> str:
    """The name if it is a plain file name. Any other is cut down to one, and a digest keeps it distinct."""
    stem = re.sub(r"[^\w.-]+", "_", name)[:LONGEST_STEM].strip("._-")
    return name if stem == name else f"{stem or otherwise}-{hashlib.sha256(ascii(name).encode()).hexdigest()[:8]}"
