import numpy as np
import pytest

import feasframe
from feasframe.recipes import registry

CURVATURES = np.array([1.0, 4.0, 9.0, 30.0, 70.0])


def bowl(number, fun=lambda number: None):
    """Quadratics with one Hessian, which they do not give. `fun` hears of each call of the objective."""
    centre = np.random.default_rng(number).uniform(1, 2, CURVATURES.size)

    def objective(x):
        fun(number)
        return 0.5 * CURVATURES @ (x - centre) ** 2

    def gradient(x):
        return CURVATURES * (x - centre)

    return feasframe.Problem(
        objective, np.zeros(5), jac=gradient, bounds=[(-9, 9)] * 5, name=f"bowl{number}", optimum=0
    )


@pytest.fixture
def bowls():
    return lambda count=12, **keywords: [bowl(number, **keywords) for number in range(count)]


@pytest.fixture
def oracle():
    """A Hessian option that knows the bowls' curvature once `trust` is 1."""
    from pydantic import Field

    from feasframe.linalg import LowRankMetric
    from feasframe.stages import Hessian

    class Oracle(Hessian):
        name = "oracle"
        trust: float = Field(1.0, ge=0, le=1)

        def initial(self, model):
            return LowRankMetric(CURVATURES**self.trust)

        def update(self, metric, step):
            return metric

    return Oracle


@pytest.fixture
def plug_in():
    """Registers options as a stranger's package would."""
    plugins = []

    def register(*options):
        hooks = {f"feasframe_{options[0].kind}": feasframe.hookimpl(lambda self: list(options))}
        plugins.append(type("Plugin", (), hooks)())
        registry.plugins().register(plugins[-1])
        registry.options.cache_clear()

    yield register
    for plugin in plugins:
        registry.plugins().unregister(plugin)
    registry.options.cache_clear()
