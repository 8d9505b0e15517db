"""Measures the noise in the user's functions, after More and Wild, SIAM Journal on Scientific Computing 33 (2011).

Along a short line, what a polynomial leaves of a smooth function falls fast with the degree and with the line's
length. What it leaves of noise does neither. A kink shows in one part of the line only.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from feasframe.linalg import Mask, Vector

# Relative lengths of the lines, in pairs that must agree. Rounded values need a long line, wild functions a short one.
PAIRS = ((2e-2, 2e-1), (2e-1, 1.0), (2e-2, 2e-3), (2e-3, 2e-4), (2e-4, 2e-5))
PLACES = np.array([0.5, 0.561, 0.607, 0.672, 0.719, 0.783, 0.826, 0.891, 0.934, 1])  # uneven, lest they match a grid
ALIKE = 6  # factor within which two estimates of one noise level agree
PATCHY = 30  # factor by which half a line may be smoother than the whole
AUDIBLE = 30  # rounding errors from which a level counts as noise

Sampler = Callable[[float], Vector]  # the functions' values this far along the line; not finite where there are none


@dataclass(frozen=True)
class Noise:
    """For each function, the deviation of its noise (0 for none), and its change over a unit of relative length."""

    levels: Vector
    variations: Vector

    @property
    def shares(self) -> Vector:
        return self.levels / np.where(self.levels > 0, self.variations, 1.0)


@dataclass(frozen=True)
class _Line:
    levels: Vector
    variations: Vector
    smooth: Mask
    flat: Mask  # so many values are equal that any noise is hidden
    rough: Mask


def measure(sample: Sampler, here: Vector, rounding: Vector) -> Noise:
    """The noise in functions whose values at the start of the line are `here`. Smooth ones cost ten samples."""
    line = cache(lambda length: _line(sample, length, here, rounding))
    levels, variations = np.zeros(here.size), np.zeros(here.size)
    undecided = ~line(PAIRS[0][0]).smooth
    for length, other_length in PAIRS:
        if not undecided.any():
            break
        one, is_longer = line(length), other_length > length
        undecided &= ~one.smooth
        is_rough = one.rough & (length <= PAIRS[0][0])  # on a long line, many kinks look like noise
        if not (undecided & (is_rough | (one.flat & is_longer))).any():
            continue
        other = line(other_length)
        agree = is_rough & (one.levels < ALIKE * other.levels) & (other.levels < ALIKE * one.levels)
        found = undecided & other.rough & (agree | (one.flat & is_longer))
        levels[found] = np.where(agree, np.hypot(one.levels, other.levels) / 2**0.5, other.levels)[found]
        variations[found] = (other if is_longer else one).variations[found]
        undecided &= ~found
    return Noise(levels, np.maximum(variations, levels))


def _line(sample: Sampler, length: float, here: Vector, rounding: Vector) -> _Line:
    values = np.array([sample(length * place) for place in PLACES]) - here
    known = np.isfinite(values).all(axis=0)
    values[:, ~known] = 0.0
    levels, half = _deviation(PLACES, values, 4), PLACES.size // 2
    flat = known & (np.count_nonzero(np.diff(values, axis=0), axis=0) <= half)
    smooth = known & ~flat & (levels <= AUDIBLE * rounding)
    halves = np.minimum(_deviation(PLACES[:half], values[:half], 2), _deviation(PLACES[half:], values[half:], 2))
    levels_off = _deviation(PLACES, values, 3) < ALIKE * _deviation(PLACES, values, 5)
    rough = known & ~flat & ~smooth & levels_off & (PATCHY * halves > levels)
    slope, curvature = np.linalg.lstsq(np.transpose([PLACES * length, (PLACES * length) ** 2 / 2]), values)[0]
    return _Line(levels, np.maximum(np.abs(slope), np.abs(curvature)), smooth, flat, rough)


def _deviation(places: Vector, values: Vector, degree: int) -> Vector:
    """The standard deviation of each column about the polynomial that fits it best."""
    basis = np.linalg.qr(np.vander(places - places.mean(), degree + 1))[0]
    left = values - basis @ (basis.T @ values)
    return np.asarray(np.sqrt((left * left).sum(axis=0) / (places.size - degree - 1)))
