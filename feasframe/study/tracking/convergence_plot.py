"""Draws a run's convergence as SVG. Matplotlib would take ten times as long as a small solve and its tracking."""

import math
from collections.abc import Sequence
from html import escape

from feasframe.stages import Iteration

_WIDTH, _HEIGHT = 640, 400
_LEFT, _RIGHT, _TOP, _BOTTOM = 64, 620, 64, 352
_FLOOR = 1e-16  # where zero is drawn on the logarithmic axis
_MOST_POINTS = 500  # about one a pixel
_MOST_TICKS = 8
_COLOURS = ("#0072b2", "#d55e00", "#009e73")  # Okabe and Ito's, which colour-blind readers can tell apart


def draw(title: str, history: Sequence[Iteration], optimum: float | None) -> str:
    """The objective's distance from the optimum (else from its last value), the optimality and the violation."""
    shown = [*history[: -1 : math.ceil(len(history) / _MOST_POINTS)], history[-1]]
    target = history[-1].objective if optimum is None else optimum
    curves = {
        "|f - last f|" if optimum is None else "|f - optimum|": [abs(line.objective - target) for line in shown],
        "optimality": [line.optimality for line in shown],
        "violation": [line.violation for line in shown],
    }
    points = {
        name: [
            (line.number, math.log10(max(value, _FLOOR)))
            for line, value in zip(shown, values, strict=True)
            if math.isfinite(value)
        ]
        for name, values in curves.items()
    }
    powers = [power for curve in points.values() for _, power in curve] or [0.0]
    low = math.floor(min(powers))
    high = max(math.ceil(max(powers)), low + 1)
    last = max(history[-1].number, 1)

    def across(number: float) -> float:
        return round(_LEFT + (_RIGHT - _LEFT) * number / last, 1)

    def down(power: float) -> float:
        return round(_BOTTOM - (_BOTTOM - _TOP) * (power - low) / (high - low), 1)

    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{_HEIGHT}" '
        f'viewBox="0 0 {_WIDTH} {_HEIGHT}" font-family="sans-serif" font-size="12" fill="#333">',
        f'<rect width="{_WIDTH}" height="{_HEIGHT}" fill="white"/>',
        f'<text x="{_LEFT}" y="24" font-size="14">{escape("".join(filter(str.isprintable, title)))}</text>',
        f'<text x="{across(last / 2)}" y="{_BOTTOM + 38}" text-anchor="middle">iteration</text>',
    ]
    for power in range(low, high + 1, math.ceil((high - low) / _MOST_TICKS)):
        parts.append(f'<path d="M{_LEFT} {down(power)}H{_RIGHT}" stroke="#e4e4e4"/>')
        label = f"\u22641e{power}" if 10.0**power == _FLOOR else f"1e{power}"
        parts.append(f'<text x="{_LEFT - 8}" y="{down(power) + 4}" text-anchor="end">{label}</text>')
    spacing = next(s * 10**k for k in range(20) for s in (1, 2, 5) if s * 10**k * _MOST_TICKS >= last)
    for number in range(0, last + 1, spacing):
        parts.append(f'<text x="{across(number)}" y="{_BOTTOM + 18}" text-anchor="middle">{number}</text>')
    for index, ((name, curve), colour) in enumerate(zip(points.items(), _COLOURS, strict=True)):
        path = " ".join(f"{across(number)},{down(power)}" for number, power in curve)
        parts.append(f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="2"/>')
        parts += [f'<circle cx="{across(n)}" cy="{down(power)}" r="3" fill="{colour}"/>' for n, power in curve[-1:]]
        parts.append(f'<path d="M{_LEFT + 130 * index} 42h18" stroke="{colour}" stroke-width="3"/>')
        parts.append(f'<text x="{_LEFT + 130 * index + 24}" y="46">{name}</text>')
    return "\n".join([*parts, "</svg>\n"])
