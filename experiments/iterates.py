"""Draws where the default recipe and SLSQP call the objective, on a problem in two variables.

    python experiments/iterates.py [FILE]

The problem is to find the point of a ring nearest to a target beyond its far side.
Both solvers get exact gradients and their default settings.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import scipy.optimize
from figure_style import IMAGES, INK, INSIDE, OUTSIDE, save, styled
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Annulus
from scipy.optimize import OptimizeResult

import feasframe

START, TARGET = np.array([-1.2, 0.3]), np.array([2.0, -0.6])
HOLE, RIM = 1.0, 1.5
RING = {
    "type": "ineq",
    "fun": lambda x: np.array([x @ x - HOLE**2, RIM**2 - x @ x]),
    "jac": lambda x: np.array([2 * x, -2 * x]),
}
SOLVERS = {"feasframe": feasframe.minimize, "SLSQP": partial(scipy.optimize.minimize, method="SLSQP")}
CORNERS = np.array([[-1.9, -2.6], [2.4, 1.6]])  # of a panel


@dataclass(frozen=True)
class Trace:
    result: OptimizeResult
    iterates: np.ndarray
    calls: np.ndarray

    @property
    def outside(self) -> np.ndarray:
        return np.array([RING["fun"](x).min() < 0 for x in self.calls])


def trace(minimize: Callable[..., OptimizeResult]) -> Trace:
    """The iterates are the points of the gradient's calls, since SLSQP's callback also gets rejected trials."""
    iterates, calls = [], []

    def objective(x: np.ndarray) -> float:
        calls.append(x.copy())
        return (x - TARGET) @ (x - TARGET)

    def gradient(x: np.ndarray) -> np.ndarray:
        iterates.append(x.copy())
        return 2 * (x - TARGET)

    result = minimize(objective, START, jac=gradient, constraints=RING)
    return Trace(result, np.array(iterates), np.array(calls))


def draw(axes: Axes, name: str, run: Trace) -> None:
    axes.add_patch(Annulus((0, 0), RIM, RIM - HOLE, facecolor=(INK, 0.18), edgecolor=(INK, 0.6)))
    axes.plot(*run.iterates.T, color=INSIDE, linewidth=1.2, label="iterates")
    axes.plot(*run.calls[~run.outside].T, "o", color=INSIDE, markersize=5, label="objective call inside")
    axes.plot(*run.calls[run.outside].T, "x", color=OUTSIDE, markersize=7, markeredgewidth=1.8, label="outside")
    axes.plot(*TARGET, "*", color=INK, markersize=10)
    for label, point in [("start", START), ("target", TARGET)]:
        axes.annotate(label, point, xytext=(3, 8), textcoords="offset points", ha="center", size="small")
    if beyond := ((run.calls < CORNERS[0]) | (run.calls > CORNERS[1])).any(axis=1).sum():
        axes.text(
            1, 0, f"{beyond} more lie\nfarther out", color=OUTSIDE, ha="right", size="small", transform=axes.transAxes
        )
    axes.set(xlim=CORNERS[:, 0], ylim=CORNERS[:, 1], aspect="equal")
    axes.set(title=f"{name}: {len(run.calls)} calls, {run.outside.sum()} outside")
    axes.set_axis_off()


def main(file: Path) -> None:
    with styled():
        figure = Figure(figsize=(7.2, 3.9), layout="constrained")
        for axes, (name, minimize) in zip(figure.subplots(1, 2), SOLVERS.items(), strict=True):
            run = trace(minimize)
            draw(axes, name, run)
            print(f"{axes.get_title()}, f = {run.result.fun:.7f}")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
        save(figure, file)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else IMAGES / "iterates.svg")
