"""abs, max and min."""

import numpy as np
from numpy.random import Generator
from scipy.optimize import Bounds, linprog

from awkward_models.parts import Model, at_least, equal, family, in_any_form, positive_definite, sometimes


def _rebalancing(rng: Generator, fee: float) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """A risk matrix, holdings, the best trades (about half are zero), and returns that make them so under this fee."""
    size = rng.integers(5, 16)
    risk, held = 0.1 * positive_definite(rng, size), np.full(size, 1 / size)
    trades = rng.uniform(0.2, 0.7, size) * held * np.resize([1, -1, 0, 0], size)
    trades[trades > 0] *= -trades[trades < 0].sum() / trades[trades > 0].sum()
    slopes = np.where(trades == 0, rng.uniform(-0.8, 0.8, size), np.sign(trades))
    return risk, held, trades, 2 * risk @ (held + trades) + fee * slopes + 0.05


@family("kinks")
def trading_cost(rng: Generator) -> Model:
    risk, held, trades, returns = _rebalancing(rng, fee := rng.uniform(0.002, 0.03))

    def cost(w: np.ndarray) -> float:
        return float(w @ risk @ w - returns @ w + fee * np.abs(w - held).sum())

    arguments = {"bounds": Bounds(0, 1), "constraints": equal(lambda w: w.sum() - 1)}
    arguments["jac"] = sometimes(rng, lambda w: 2 * risk @ w - returns + fee * np.sign(w - held))
    return Model(cost, held, arguments, cost(held + trades), 5e-6)


@family("kinks")
def turnover_limit(rng: Generator) -> Model:
    risk, held, trades, returns = _rebalancing(rng, rng.uniform(0.002, 0.03))

    def cost(w: np.ndarray) -> float:
        return float(w @ risk @ w - returns @ w)

    slopes = sometimes(rng, lambda w: -np.sign(w - held))
    limit = at_least(lambda w: np.abs(trades).sum() - np.abs(w - held).sum(), slopes)
    arguments = {"bounds": Bounds(0, 1), "constraints": [equal(lambda w: w.sum() - 1), limit]}
    arguments["jac"] = sometimes(rng, lambda w: 2 * risk @ w - returns)
    return Model(cost, held, arguments, cost(held + trades), 5e-6)


@family("kinks")
def lasso(rng: Generator) -> Model:
    """As a penalty or as a constraint."""
    size, weight = rng.integers(3, 13), rng.uniform(0.1, 1)
    gram, best = positive_definite(rng, size), rng.normal(size=size) * np.resize([1, 0], size)
    pull = gram @ best + weight * np.where(best == 0, rng.uniform(-0.8, 0.8, size), np.sign(best))
    penalty = weight * (rng.random() < 0.6)

    def loss(x: np.ndarray) -> float:
        return float(x @ gram @ x / 2 - pull @ x + penalty * np.abs(x).sum())

    arguments = {"jac": sometimes(rng, lambda x: gram @ x - pull + penalty * np.sign(x))}
    arguments["constraints"] = () if penalty else at_least(lambda x: np.abs(best).sum() - np.abs(x).sum())
    return Model(loss, rng.normal(size=size) * rng.integers(2), arguments, loss(best), 1e-4 * max(1, abs(loss(best))))


@family("kinks")
def robust_fit(rng: Generator) -> Model:
    """The least sum, or the least maximum, of absolute residuals."""
    size, count = rng.integers(2, 7), 25
    design = rng.normal(size=(count, size))
    data = design @ rng.normal(size=size) + rng.normal(size=count)
    total, slack = (np.sum, np.eye(count)) if rng.random() < 0.5 else (np.max, np.ones((count, 1)))
    rows = np.block([[design, -slack], [-design, -slack]])
    costs = np.append(np.zeros(size), np.ones(slack.shape[1]))
    least = linprog(costs, rows, np.append(data, -data), bounds=(None, None)).fun
    return Model(lambda x: total(np.abs(design @ x - data)), np.zeros(size), {}, least, 1e-4 * least)


@family("kinks")
def fair_shares(rng: Generator) -> Model:
    """The largest least return under a budget, less a small cost, from a start where all returns tie."""
    size = rng.integers(2, 7)
    yields = rng.uniform(1, 3, size)
    arguments = {"bounds": Bounds(0, np.inf), "constraints": in_any_form(rng, (np.ones((1, size)), -np.inf, 1.0))}
    least = 0.05 - 1 / np.sum(1 / yields)
    return Model(lambda x: 0.05 * x.sum() - np.min(yields * x), np.zeros(size), arguments, least, 1e-5)


@family("kinks")
def ridge(rng: Generator) -> Model:
    """The start lies on a concave kink, which is no minimum, and on convex ones."""
    size = rng.integers(2, 7)
    weights = np.append(-rng.uniform(0.1, 1), rng.uniform(0.5, 3, size - 1))
    arguments = {"bounds": Bounds(-2, 2), "jac": sometimes(rng, lambda x: weights * np.sign(x) + x)}
    return Model(
        lambda x: 1 + weights @ np.abs(x) + x @ x / 2, np.zeros(size), arguments, 1 - weights[0] ** 2 / 2, 1e-4
    )


@family("kinks")
def peak_charge(rng: Generator) -> Model:
    """A battery shaves the peak of a load, for which there is a fee."""
    hours = rng.integers(6, 25)
    load, prices, sums = rng.uniform(20, 80, hours), rng.uniform(0.1, 0.3, hours), np.tri(hours)
    rows = np.column_stack([np.vstack([np.eye(hours), sums, -sums]), -1.0 * (np.arange(3 * hours) < hours)])
    limits, bounds = np.append(-load, np.full(2 * hours, 30)), [(-20, 20)] * hours
    least = prices @ load + linprog(np.append(prices, 2), rows, limits, bounds=[*bounds, (None, None)]).fun
    arguments = {"bounds": bounds, "constraints": in_any_form(rng, (sums, -30.0, 30.0))}
    return Model(lambda u: prices @ (load + u) + 2 * np.max(load + u), np.zeros(hours), arguments, least, 1e-4 * least)


@family("kinks")
def gross_exposure(rng: Generator) -> Model:
    """The absolute weights sum to one."""
    size = rng.integers(4, 12)
    risk, best = positive_definite(rng, size), rng.normal(size=size) * np.resize([1, 1, 0], size)
    best /= np.abs(best).sum()
    returns = 2 * risk @ best + 0.5 * np.where(best == 0, rng.uniform(-0.7, 0.7, size), np.sign(best))

    def cost(w: np.ndarray) -> float:
        return float(w @ risk @ w - returns @ w)

    arguments = {"bounds": Bounds(-1, 1), "constraints": equal(lambda w: np.abs(w).sum() - 1)}
    return Model(cost, np.full(size, 1 / size), arguments, cost(best), 1e-4)


@family("kinks")
def curved_valley(rng: Generator) -> Model:
    """Rosenbrock's function with abs in the place of its square."""
    weight = 10 ** rng.uniform(0, 2)

    def slopes(x: np.ndarray) -> np.ndarray:
        return weight * np.sign(x[1] - x[0] ** 2) * np.array([-2 * x[0], 1]) + [2 * x[0] - 2, 0]

    start, arguments = rng.uniform(-1.5, 0, 2), {"jac": sometimes(rng, slopes)}
    return Model(
        lambda x: weight * abs(x[1] - x[0] ** 2) + (1 - x[0]) ** 2, start, arguments, 0.0, 1e-5 * (10 + weight)
    )
