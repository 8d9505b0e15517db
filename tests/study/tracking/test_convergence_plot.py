import math
from xml.etree import ElementTree

import pytest

from feasframe.stages import Iteration
from feasframe.study.tracking.convergence_plot import draw


def history(values):
    return [Iteration(number, value, 0.0, value, 1.0, number, number, 0.0) for number, value in enumerate(values)]


@pytest.mark.parametrize("values", [[1.0], [math.nan], [math.inf, 1e300, 0.0], [0.999**k for k in range(100_000)]])
def test_any_history_gives_a_small_picture_with_its_title_as_text(values):
    text = draw("<b>&\x1b</b>", history(values), None)
    picture = ElementTree.fromstring(text)
    assert picture.find("{*}text").text == "<b>&</b>"
    assert len(text) < 30_000
    for curve in picture.findall("{*}polyline"):
        points = [tuple(map(float, point.split(","))) for point in curve.get("points").split()]
        assert all(0 <= x <= 640 and 0 <= y <= 400 for x, y in points)


def test_equal_factors_are_equal_distances():
    curve = ElementTree.fromstring(draw("", history([102.0, 3.0, 2.01]), 2.0)).find("{*}polyline")
    top, middle, bottom = (float(point.split(",")[1]) for point in curve.get("points").split())
    assert middle - top == pytest.approx(bottom - middle, abs=0.2)
    assert top < bottom
