"""The look of the manual's figures: no background, and colours that read on a light page and on a dark one."""

from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

IMAGES = Path(__file__).parents[1] / "docs" / "images"
INK, INSIDE, OUTSIDE = "#7d8590", "#2f81f7", "#e5590f"

STYLE = {
    **dict.fromkeys(["text.color", "axes.edgecolor", "axes.labelcolor", "xtick.color", "ytick.color"], INK),
    "font.size": 11,
    "legend.frameon": False,
    "svg.hashsalt": "feasframe",  # with no date either, the same figure gives the same file
}


def styled():
    return matplotlib.rc_context(STYLE)


def save(figure: Figure, file: Path) -> None:
    figure.savefig(file, transparent=True, metadata={"Date": None})
