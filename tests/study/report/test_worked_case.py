"""The profiles and the paired effect of a case that is small enough to work out on paper.

objective calls    p1    p2    p3        p4
correction=a       10    20    40        stalled
correction=b       20    10    crashed   refused
"""

import pytest

from feasframe.study.report.costs import CALLS, COSTS
from feasframe.study.report.effects import effects
from feasframe.study.report.grid import arrange
from feasframe.study.report.profiles import Profile, profiles

TABLE = {"b": (20, 10, "crashed", "refused"), "a": (10, 20, 40, "stalled")}


@pytest.fixture
def grid(solve):
    return arrange(
        [
            solve(f"p{number}", calls, {"correction": option})
            for option, row in TABLE.items()
            for number, calls in enumerate(row, 1)
        ]
    )


def test_standings(grid):
    a, b = grid.standings()
    assert (a.variant.label, a.solved, a.unsolved) == ("m correction=a", 3, {"stalled": 1})
    assert (b.variant.label, b.solved, b.unsolved) == ("m correction=b", 2, {"crashed": 1, "refused": 1})
    # The crash is charged 2 * 40 calls, and p4 is a tie. Over the best, a has 1, 2, 1, 1 and b has 2, 1, 2, 1.
    assert a.typical[CALLS] == pytest.approx(2 ** (1 / 4))
    assert b.typical[CALLS] == pytest.approx(4 ** (1 / 4))


@pytest.mark.parametrize("cost", COSTS[:3], ids=lambda cost: cost.metric)
def test_profiles(grid, cost):
    # The best are 10, 10, 40 and nobody: a has the ratios 1, 2, 1 and b has 2, 1, both out of four problems.
    # Iterations and time are proportional to the calls here.
    assert profiles(grid.costs(cost)) == [Profile([1, 2], [2 / 4, 3 / 4]), Profile([1, 2], [1 / 4, 2 / 4])]


def test_effect_on_solving(grid):
    (effect,) = effects(grid)
    assert (effect.setting, effect.value, effect.reference, effect.pairs) == ("correction", "b", "a", 4)
    # b minus a is 0, 0, -1, 0. A resample holds p3 four times with probability 0.4%, three times or more with
    # 5.1%, and never with 32%. So the 2.5% and 97.5% points are -3/4 and 0.
    assert (effect.solved.value, effect.solved.low, effect.solved.high) == (-1 / 4, -3 / 4, 0)


def test_effect_on_calls(grid):
    (effect,) = effects(grid)
    # log2(b / a) is 1, -1, 1, 0. The sum of four draws is at most -3 with probability 5/256 = 2.0%, at most -2
    # with 19/256 = 7.4%, and 4 with 1/16 = 6.3%. So the interval of the mean runs from -2/4 to 4/4.
    calls = effect.ratios[CALLS]
    assert (calls.value, calls.low, calls.high) == pytest.approx((2 ** (1 / 4), 2 ** (-2 / 4), 2))
    # Both solve p1 and p2 only, with the ratios 2 and 1/2, and each extreme has probability 1/4.
    both = effect.calls_if_both_solve
    assert (both.value, both.low, both.high, both.units) == pytest.approx((1, 1 / 2, 2, 2))
