"""The report's figures: how each is drawn, and its form inside the page.

There no name from a user reaches matplotlib: the page itself holds the legends and the titles.
"""

import io
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import cycle
from typing import Any

import matplotlib.style
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from feasframe.study.report.conditions import scientific
from feasframe.study.report.costs import Cost, cost_named
from feasframe.study.report.curves import Panel, featured
from feasframe.study.report.file_names import of_case
from feasframe.study.report.findings import Findings
from feasframe.study.report.profiles import Profile
from feasframe.study.report.searches import Summary

# Okabe and Ito's colours, which colour-blind readers can tell apart. Dashes separate curves that coincide.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222")
DASHES = ((), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2))
SHAPES = "s^Dv*p<>hPdH"  # one for each featured recipe, so that a figure can be printed in grey
SOLVED: dict[str, Any] = {"marker": "o", "markersize": 4.5}
UNSOLVED: dict[str, Any] = {"marker": "x", "markersize": 6.5, "markeredgewidth": 1.5}
ENDINGS = (("solved", SOLVED), ("not solved", UNSOLVED))
WHOLE: dict[str, Any] = {"marker": "o", "markersize": 4, "color": COLOURS[0]}
STOPPED: dict[str, Any] = {"marker": "x", "markersize": 4, "color": "#888888"}
LEADER: dict[str, Any] = {"linestyle": "-", "linewidth": 1.2, "color": "#222222"}
TRIALS = (("ran on all training cases", WHOLE), ("stopped early", STOPPED), ("leader", LEADER))
STYLE = {
    "svg.fonttype": "none",
    "pdf.fonttype": 42,  # publishers refuse matplotlib's default, Type 3
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#888888",
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8e8e8",
    "xtick.major.size": 0,
    "ytick.major.size": 0,
}
LEFT, BOTTOM, EDGE = 0.66, 0.42, 0.14  # inches around the axes


@dataclass(frozen=True)
class Pen:
    colour: str
    dashes: tuple[float, ...]
    width: float
    layer: int
    shape: str = ""

    def line(self) -> dict[str, Any]:
        return {"color": self.colour, "dashes": self.dashes, "lw": self.width, "zorder": self.layer}


GREY = Pen("#c4c4c4", (), width=0.7, layer=2)


@dataclass(frozen=True)
class Chart:
    """A figure. `draw` gives each recipe's curve the id `recipe-RANK`."""

    name: str  # of its files
    title: str
    draw: Callable[[Axes], None]
    size: tuple[float, float] = (3.9, 3.1)  # inches, in the page
    marks: Sequence[tuple[str, Mapping[str, Any]]] = ()  # what else its legend explains


@dataclass(frozen=True)
class Charts:
    pens: Sequence[Pen]
    profiles: Sequence[Chart]
    budgets: Chart | None
    panels: Sequence[Chart | None]  # None where a case has no curves
    searches: Sequence[Chart]

    def all(self) -> list[Chart]:
        return list(filter(None, [*self.profiles, self.budgets, *self.panels, *self.searches]))


def charts(findings: Findings) -> Charts:
    grid = findings.grid
    pens = [GREY] * len(grid.variants)
    for rank, colour, dashes, shape in zip(featured(grid), cycle(COLOURS), cycle(DASHES), cycle(SHAPES)):
        # Dashed curves lie on the solid ones, so that both show where they coincide.
        pens[rank] = Pen(colour, dashes, width=1.7, layer=4 if dashes else 3, shape=shape)
    profiles = [
        Chart(f"profile_{cost.name}", f"By {cost.title}", partial(_profiles, cost, each, pens))
        for cost, each in findings.profiles.items()
    ]
    budgets = None
    if any(profile.ratios for profile in findings.budgets.values()):
        title = f"Data profile, at accuracy {scientific(grid.accuracy)}"
        budgets = Chart("data_profile", title, partial(_budgets, findings.budgets, pens), (5.6, 3.1))
    panels = [
        Chart(f"convergence/{of_case(each.case)}", each.case.label, partial(_gaps, each, pens), (3.0, 2.2), ENDINGS)
        if each.curves
        else None
        for each in findings.panels
    ]
    searches = [
        Chart(f"search_{number}", "The trials of the search", partial(_trials, each), (5.6, 2.6), TRIALS)
        for number, each in enumerate(findings.searches, 1)
    ]
    return Charts(pens, profiles, budgets, panels, searches)


def inline(chart: Chart) -> Markup:
    # The salt keeps the ids that a figure refers to apart from those of the page's other figures.
    with matplotlib.style.context(["default", STYLE | {"svg.hashsalt": chart.name}]):
        (width, height), buffer = chart.size, io.StringIO()
        figure = Figure(figsize=chart.size)
        box = (LEFT / width, BOTTOM / height, 1 - (LEFT + EDGE) / width, 1 - (BOTTOM + EDGE) / height)
        chart.draw(figure.add_axes(box))
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = buffer.getvalue()
    svg = re.sub(r'<g id="(recipe-\d+)"', r'<g class="curve \1"', svg[svg.index("<svg") :])
    # Every figure numbers its groups from 1, and ids must be unique in a page. Inline SVG needs no namespaces.
    return Markup(re.sub(r'(?<=<g) id="[^"]*"| xmlns(:xlink)?="[^"]*"', "", svg))


# Each figure plots logarithms on linear axes, which is several times as fast as matplotlib's logarithmic ticks.


def _profiles(cost: Cost, profiles: Sequence[Profile], pens: Sequence[Pen], axes: Axes) -> None:
    # The margin on the right shows each curve's final level, which is its share of solved cases.
    end = max(1.0, *(math.log2(profile.ratios[-1]) for profile in profiles)) * 1.08
    for rank, profile in enumerate(profiles):
        _steps(axes, [*np.log2(profile.ratios), end], [*profile.shares, profile.shares[-1]], rank, pens[rank])
    axes.set(xlim=(0, end), xlabel=f"{cost.title}, as a multiple of the lowest", ylabel="cases solved")
    if end < 2:
        axes.set_xticks([math.log2(ratio) for ratio in (1, 1.25, 1.5, 2, 3) if math.log2(ratio) < end])
    else:
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.xaxis.set_major_formatter(lambda power, _: f"{2**power:g}")
    _shares(axes)


def _budgets(profiles: Mapping[int, Profile], pens: Sequence[Pen], axes: Axes) -> None:
    powers = np.log10([ratio for profile in profiles.values() for ratio in profile.ratios])
    margin = 0.05 * max(np.ptp(powers), 2)
    begin, end = powers.min() - margin, powers.max() + margin
    for rank, profile in profiles.items():
        shares = [0.0, *profile.shares]
        _steps(axes, [begin, *np.log10(profile.ratios), end], [*shares, shares[-1]], rank, pens[rank])
    _decades(axes, begin, end)
    axes.set(xlabel="objective calls / (n + 1)", ylabel="cases at the accuracy")
    _shares(axes)


def _gaps(panel: Panel, pens: Sequence[Pen], axes: Axes) -> None:
    for rank, curve in panel.curves.items():
        line = pens[rank].line() | (SOLVED if curve.solved else UNSOLVED)
        axes.plot(np.log10(curve.calls), np.log10(curve.gaps), markevery=[-1], gid=f"recipe-{rank}", **line)
    end = max(0.5, *(math.log10(max(curve.calls)) for curve in panel.curves.values())) * 1.05
    _decades(axes, -0.03 * end, end)
    axes.set(xlabel="objective calls", ylabel="relative gap")
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, high - 1.5), max(high, low + 1.5))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.yaxis.set_major_formatter(lambda power, _: f"1e{power:.0f}" if power else "1")


def _trials(search: Summary, axes: Axes) -> None:
    for look, is_whole in ((WHOLE, True), (STOPPED, False)):
        trials = [trial for trial in search.trials if (trial.cases == len(search.training)) == is_whole]
        axes.plot([trial.number for trial in trials], np.log2([trial.ratio for trial in trials]), linestyle="", **look)
    leaders = [(trial.number, math.log2(trial.ratio)) for trial in search.trials if trial.leads] or [(0, 0.0)]
    axes.step(*zip(*leaders, (len(search.trials) - 1, leaders[-1][1]), strict=True), where="post", **LEADER)
    axes.set(xlabel="trial", ylabel=f"{cost_named(search.cost).short}, against the start")
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, -1.1), max(high, 1.1))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True))
    axes.yaxis.set_major_formatter(lambda power, _: f"{2**power:.0f}" if power >= 0 else f"1/{2**-power:.0f}")


def _steps(axes: Axes, x: Sequence[float], y: Sequence[float], rank: int, pen: Pen) -> None:
    axes.plot(np.repeat(x, 2)[1:], np.repeat(y, 2)[:-1], gid=f"recipe-{rank}", **pen.line())


def _shares(axes: Axes) -> None:
    axes.set_ylim(-0.02, 1.02)
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _decades(axes: Axes, begin: float, end: float) -> None:
    marks = (1, 2, 5) if end - begin < 2 else (1, 3) if end - begin < 3 else (1,)
    ticks = [power + math.log10(mark) for power in range(math.floor(begin), math.ceil(end)) for mark in marks]
    axes.set_xticks([tick for tick in ticks if begin <= tick <= end])
    axes.set_xlim(begin, end)
    axes.xaxis.set_major_formatter(lambda power, _: f"{10**power:.3g}" if power < 3 else f"{10 ** (power - 3):.0f}k")
