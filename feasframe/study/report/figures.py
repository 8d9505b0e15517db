"""Draws the report's figures as inline SVG.

No name from a user reaches matplotlib, which reads `$` and a leading `_` as instructions: the page itself holds the
legends and the titles.
"""

import io
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import matplotlib.style
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from feasframe.study.report.curves import Panel
from feasframe.study.report.profiles import Profile

# Okabe and Ito's colours, which colour-blind readers can tell apart. Dashes separate curves that coincide.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222")
DASHES = ((), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2))
SOLVED: dict[str, Any] = {"marker": "o", "markersize": 4.5}
UNSOLVED: dict[str, Any] = {"marker": "x", "markersize": 6.5, "markeredgewidth": 1.5}
STYLE = {
    "svg.fonttype": "none",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#888888",
    "axes.grid": True,
    "grid.color": "#e8e8e8",
    "xtick.major.size": 0,
    "ytick.major.size": 0,
}


@dataclass(frozen=True)
class Pen:
    colour: str
    dashes: tuple[float, ...]
    width: float
    layer: int


GREY = Pen("#c4c4c4", (), width=0.7, layer=2)


def pens(count: int, featured: Sequence[int]) -> list[Pen]:
    """How the recipe of each rank is drawn, in every figure."""
    chosen = [GREY] * count
    for rank, colour, dashes in zip(featured, cycle(COLOURS), cycle(DASHES)):
        # Dashed curves lie on the solid ones, so that both show where they coincide.
        chosen[rank] = Pen(colour, dashes, width=1.7, layer=4 if dashes else 3)
    return chosen


def profile_figure(name: str, profiles: Sequence[Profile], pens: Sequence[Pen]) -> Markup:
    # The margin on the right shows each curve's final level, which is its share of solved cases.
    end = max(1.0, *(math.log2(profile.ratios[-1]) for profile in profiles)) * 1.08
    with _axes(name, height=3.1, width=3.9) as axes:
        for rank, profile in enumerate(profiles):
            x, y = [*np.log2(profile.ratios), end], [*profile.shares, profile.shares[-1]]
            axes.step(x, y, where="post", **_line(rank, pens[rank]))
        axes.set(xlim=(0, end), ylim=(-0.02, 1.02), xlabel="within this multiple of the best", ylabel="cases solved")
        if end < 2:
            axes.set_xticks([math.log2(ratio) for ratio in (1, 1.25, 1.5, 2, 3) if math.log2(ratio) < end])
        else:
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.xaxis.set_major_formatter(lambda power, _: f"{2**power:g}")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        return _svg(axes)


def convergence_figure(name: str, panel: Panel, pens: Sequence[Pen]) -> Markup:
    # Plotting logarithms on linear axes is several times as fast as matplotlib's logarithmic ticks.
    with _axes(name, height=2.2, width=3.0) as axes:
        for rank, curve in panel.curves.items():
            line = _line(rank, pens[rank]) | (SOLVED if curve.solved else UNSOLVED)
            axes.plot(np.log10(curve.calls), np.log10(curve.gaps), markevery=[-1], **line)
        end = max(0.5, *(math.log10(max(curve.calls)) for curve in panel.curves.values())) * 1.05
        marks = (1, 2, 5) if end < 2 else (1, 3) if end < 3 else (1,)
        ticks = [power + math.log10(mark) for power in range(math.ceil(end)) for mark in marks]
        axes.set(xticks=ticks, xlim=(-0.03 * end, end), xlabel="objective calls", ylabel="relative gap")
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, high - 1.5), max(high, low + 1.5))
        axes.xaxis.set_major_formatter(
            lambda power, _: f"{10**power:.0f}" if power < 3 else f"{10 ** (power - 3):.0f}k"
        )
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.yaxis.set_major_formatter(lambda power, _: f"1e{power:.0f}" if power else "1")
        return _svg(axes)


@contextmanager
def _axes(name: str, *, height: float, width: float) -> Iterator[Axes]:
    # The salt keeps the ids that a figure refers to apart from those of the page's other figures.
    with matplotlib.style.context(["default", STYLE | {"svg.hashsalt": name}]):
        left, bottom, edge = 0.62 / width, 0.42 / height, 0.04
        yield Figure(figsize=(width, height)).add_axes((left, bottom, 1 - left - edge, 1 - bottom - edge))


def _line(rank: int, pen: Pen) -> dict[str, Any]:
    return {"gid": f"recipe-{rank}", "color": pen.colour, "dashes": pen.dashes, "lw": pen.width, "zorder": pen.layer}


def _svg(axes: Axes) -> Markup:
    buffer = io.StringIO()
    figure = axes.get_figure()
    assert isinstance(figure, Figure)
    figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = buffer.getvalue()
    svg = svg[svg.index("<svg") :]
    svg = re.sub(r'<g id="(recipe-\d+)"', r'<g class="curve \1"', svg)
    # Every figure numbers its groups from 1, and ids must be unique in a page. Inline SVG needs no namespaces.
    return Markup(re.sub(r'(?<=<g) id="[^"]*"| xmlns(:xlink)?="[^"]*"', "", svg))
