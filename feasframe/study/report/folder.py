"""Writes a report's files."""

import hashlib
import re
from pathlib import Path

from feasframe.errors import InputError
from feasframe.study.report.findings import Findings
from feasframe.study.report.page import page
from feasframe.study.report.sheets import sheets

PAGE = "report.html"
LONGEST_STEM = 50  # characters: at four bytes each, well inside the 255 bytes that a file name may have


def default_folder(experiment: str) -> Path:
    """`reports/EXPERIMENT`. A name that is no plain file name is cut down to one, and a digest keeps it distinct."""
    stem = re.sub(r"[^\w.-]+", "_", experiment)[:LONGEST_STEM].strip("._-")
    if stem != experiment:
        stem = f"{stem or 'experiment'}-{hashlib.sha256(ascii(experiment).encode()).hexdigest()[:8]}"
    return Path("reports", stem)


def write(findings: Findings, folder: Path) -> list[Path]:
    """Write the page and the CSV files, and return their paths with the page's first."""
    texts = {PAGE: page(findings), **sheets(findings)}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in texts.items():
            (folder / name).write_text(text, encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(
            f"Cannot write {str(error.filename or folder)!r}: {error.strerror}. Choose another folder with --output."
        ) from error
    return [folder / name for name in texts]
