import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # the workers share the cores
    os.environ.setdefault(variable, "1")

import numpy as np  # noqa: E402
import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")


def required(report, node):
    """With FEASFRAME_REQUIRE_EXTRAS=1, a test that skips for want of a package or a program fails."""
    is_skip = report.skipped and not hasattr(report, "wasxfail")
    if is_skip and os.environ.get("FEASFRAME_REQUIRE_EXTRAS") == "1" and not node.get_closest_marker("may_skip"):
        report.outcome, report.longrepr = "failed", f"{report.longrepr[-1]}, but FEASFRAME_REQUIRE_EXTRAS=1"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(item):
    return required((yield), item)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return required((yield), collector)


class Fence:
    """Wraps functions so that every call outside a region is remembered."""

    def __init__(self, contains):
        self.contains, self.strays, self.calls = contains, [], 0

    def __call__(self, function):
        def fenced(x, *args):
            self.calls += 1
            if not self.contains(x):
                self.strays.append(np.array(x))
            return function(x, *args)

        return fenced


@pytest.fixture
def fence():
    """Makes fences, and fails the test if a fenced function was called outside its region."""
    made = []

    def make(contains):
        made.append(Fence(contains))
        return made[-1]

    yield make
    assert [stray for one in made for stray in one.strays] == []
