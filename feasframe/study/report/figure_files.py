"""A figure on its own, as PDF and as SVG: with its legend, and with a shape on each curve for printing in grey."""

import io
import textwrap
import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path

from feasframe.study.report.figures import BOTTOM, EDGE, GREY, LEFT, STYLE, Chart, Pen

WIDTH, HEIGHT = 5.0, 2.7  # inches: the figure is as wide as a journal's text, and its axes are so high
TITLE, LINE = 0.3, 0.165  # inches for the title, and for a line of the legend
LEGEND_SIZE = 7.5  # points
HANDLE = 0.56  # inches that a legend's entry takes beside its text
LONGEST_LINE = 68  # characters of a label
SHAPES_PER_CURVE = 4


def standalone(chart: Chart, labels: Sequence[str], pens: Sequence[Pen]) -> dict[str, bytes]:
    """The content of the figure's files, by suffix. The same figure always gives the same bytes."""
    with matplotlib.style.context(["default", STYLE | {"svg.hashsalt": chart.name}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # an SVG holds text, which its viewer finds a font for
        figure = Figure()
        axes = figure.add_axes((0, 0, 1, 1))
        chart.draw(axes)
        entries = _marked(axes, labels, pens)
        for text, mark in chart.marks:
            look: dict[str, Any] = {"color": "#444444", "linestyle": "", **mark}
            entries.append((Line2D([], [], **look), text))
        svg, pdf = io.BytesIO(), io.BytesIO()
        _lay_out(figure, axes, chart.title, entries)
        figure.savefig(svg, format="svg", metadata={"Date": None})
        if any(_in_font(text) != text for text in (chart.title, *labels)):
            _lay_out(figure, axes, _in_font(chart.title), [(handle, _in_font(text)) for handle, text in entries])
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return {"pdf": pdf.getvalue(), "svg": svg.getvalue()}


def _marked(axes: Axes, labels: Sequence[str], pens: Sequence[Pen]) -> list[tuple[Line2D, str]]:
    """Put shapes along the curves, staggered so that those of two curves seldom meet. Returns the legend's entries."""
    curves = {int(str(line.get_gid()).removeprefix("recipe-")): line for line in axes.get_lines() if line.get_gid()}
    ranks = sorted(rank for rank in curves if pens[rank] != GREY)
    entries = []
    for place, rank in enumerate(ranks):
        pen, (x, y) = pens[rank], np.asarray(curves[rank].get_xydata()).T
        shape: dict[str, Any] = {"marker": pen.shape, "markersize": 7 if pen.shape == "*" else 5}
        shape |= {"markerfacecolor": "white" if place % 2 else pen.colour, "markeredgewidth": 0.9}
        places = x[0] + (x[-1] - x[0]) * (np.arange(SHAPES_PER_CURVE) + (place + 0.5) / len(ranks)) / SHAPES_PER_CURVE
        axes.plot(places, np.interp(places, x, y), linestyle="", color=pen.colour, zorder=5, **shape)
        curves[rank].set_linewidth(1.2)
        look: dict[str, Any] = pen.line() | shape | {"lw": 1.2}
        entries.append((Line2D([], [], **look), labels[rank]))
    if rest := len(curves) - len(ranks):
        entries.append((Line2D([], [], **GREY.line()), f"{rest} more"))
    return entries


def _lay_out(figure: Figure, axes: Axes, title: str, entries: Sequence[tuple[Line2D, str]]) -> None:
    """The legend goes below the axes, in as many columns as fit. A layout engine would draw the figure twice more."""
    texts = [textwrap.fill(text, LONGEST_LINE, break_on_hyphens=False) for _, text in entries]
    widths = [HANDLE + max(map(_inches, text.split("\n"))) for text in texts]
    width = max(WIDTH, *widths)
    columns = max(k for k in range(1, len(texts) + 1) if sum(map(max, np.array_split(widths, k))) <= width)
    lines = max(sum(texts[k].count("\n") + 1 for k in part) for part in np.array_split(range(len(texts)), columns))
    below = lines * LINE + 0.15
    height = below + BOTTOM + HEIGHT + TITLE
    figure.set_size_inches(width, height)
    axes.set_position((LEFT / width, (below + BOTTOM) / height, 1 - (LEFT + EDGE) / width, HEIGHT / height))
    axes.set_title(textwrap.shorten(title, LONGEST_LINE) if len(title) > LONGEST_LINE else title, fontsize=9, y=1)
    figure.legends.clear()
    legend = figure.legend(
        [handle for handle, _ in entries],
        ["x"] * len(entries),  # matplotlib would drop a label that begins with `_`
        loc="upper center",
        bbox_to_anchor=(0.5, below / height),
        ncols=columns,
        fontsize=LEGEND_SIZE,
        frameon=False,
        handlelength=3.4,
        columnspacing=1.2,
        labelspacing=0.4,
    )
    for label, text in zip(legend.get_texts(), texts, strict=True):
        label.set_text(text)


@cache
def _inches(text: str) -> float:
    font = font_manager.FontProperties(size=LEGEND_SIZE)
    return float(text_to_path.get_text_width_height_descent(text, font, False)[0]) / 72


def _in_font(text: str) -> str:
    """The text, with each character that the PDF's font lacks given by its number and not as an empty box."""
    if text.isascii():
        return text
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    return "".join(letter if font.get_char_index(ord(letter)) else f"[U+{ord(letter):04X}]" for letter in text)
