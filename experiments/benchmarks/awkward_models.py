"""Families of small models with the flaws that real ones have. Each draws an instance from a random generator.

The least value of an instance comes from a formula, a linear programme, or SLSQP on a smooth and well-scaled form.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.optimize
from numpy.random import Generator
from scipy.optimize import Bounds, LinearConstraint, linprog
from scipy.signal import lfilter
from scipy.special import softmax


@dataclass(frozen=True)
class Model:
    fun: Callable[..., Any]
    x0: Any
    arguments: dict[str, Any]  # the rest of those of `minimize`
    least: float
    within: float  # of the least value, for an answer to count as right
    exact: Callable[..., float] | None = None  # the objective without its noise

    def is_right(self, x: np.ndarray) -> bool:
        return bool(abs((self.exact or self.fun)(x) - self.least) <= self.within)


Family = Callable[[Generator], Model]
FAMILIES: dict[str, Family] = {}
KINDS: dict[str, list[str]] = {}


def draw(name: str, seed: int) -> Model:
    return FAMILIES[name](np.random.default_rng([zlib.crc32(name.encode()), seed]))


def _family(kind: str) -> Callable[[Family], Family]:
    def register(family: Family) -> Family:
        FAMILIES[family.__name__] = family
        KINDS.setdefault(kind, []).append(family.__name__)
        return family

    return register


def _at_least(fun: Callable[..., Any], jac: Any = None) -> dict[str, Any]:
    return {"type": "ineq", "fun": fun, "jac": jac}


def _equal(fun: Callable[..., Any], jac: Any = None) -> dict[str, Any]:
    return {"type": "eq", "fun": fun, "jac": jac}


def _sometimes(rng: Generator, jac: Callable[..., Any]) -> Any:
    return jac if rng.random() < 0.4 else None


def _rows(rng: Generator, *blocks: tuple[np.ndarray, Any, Any]) -> list[Any]:
    """Blocks (A, lower, upper) as `LinearConstraint`, or as dicts with or without a Jacobian."""
    form, found = rng.choice(["linear", "dict", "dict", "jac"]), []
    for matrix, lower, upper in blocks:
        if form == "linear":
            found.append(LinearConstraint(matrix, lower, upper))
            continue
        sides = [(_equal, 1, lower)] if lower is upper else [(_at_least, 1, lower), (_at_least, -1, upper)]
        for kind, sign, limit in sides:
            if np.isfinite(limit).all():
                jac = (lambda x, a=sign * matrix: a) if form == "jac" else None
                found.append(kind(lambda x, a=sign * matrix, b=sign * limit: a @ x - b, jac))
    return found


def _reference(fun: Callable[..., float], x0: Any, **arguments: Any) -> float:
    options = {"ftol": 1e-14, "maxiter": 1000}
    return float(scipy.optimize.minimize(fun, x0, method="SLSQP", options=options, **arguments).fun)


def _positive_definite(rng: Generator, size: int) -> np.ndarray:
    mixing = rng.normal(size=(size, size))
    return mixing @ mixing.T / size + 0.3 * np.eye(size)


@_family("tiny parameters")
def garch(rng: Generator) -> Model:
    level, returns = 10 ** rng.uniform(-6, -3.5), np.zeros(800)
    variance = level
    for day, shock in enumerate(rng.normal(size=returns.size)):
        returns[day] = shock * variance**0.5
        variance = 0.04 * level + 0.12 * returns[day] ** 2 + 0.84 * variance
    lagged = np.append(level, returns[:-1] ** 2)

    def loss(p: np.ndarray) -> float:
        variances = lfilter([1], [1, -p[2]], p[0] + p[1] * lagged, zi=[p[2] * level])[0]
        return float(np.sum(np.log(variances) + returns**2 / variances) / 2)

    arguments = {"bounds": [(1e-14, None), (0, 1), (0, 1)], "constraints": LinearConstraint([0, 1, 1], ub=1)}
    scaled = {**arguments, "bounds": Bounds(1e-6, 1)}
    least = 800 * _reference(lambda z: loss(z * [level, 1, 1]) / 800, [0.04, 0.12, 0.84], **scaled)
    return Model(loss, [rng.choice([0.01, 0.1, 1]), 0.1, 0.8], arguments, least, 1e-3)


@_family("tiny parameters")
def variances(rng: Generator) -> Model:
    """The means and variances of normal samples."""
    size = rng.integers(1, 4)
    samples = rng.normal(size=(50, size)) * 10 ** rng.uniform(-4.5, -2, size)

    def loss(p: np.ndarray) -> float:
        return float(np.sum(np.log(p[size:]) + (samples - p[:size]) ** 2 / p[size:]) / 2)

    bounds = Bounds(np.repeat([-np.inf, 1e-14], size), np.inf)
    least = loss(np.append(samples.mean(axis=0), samples.var(axis=0)))
    return Model(loss, np.repeat([0.0, 1.0], size), {"bounds": bounds}, least, 1e-3)


@_family("tiny parameters")
def decay_rate(rng: Generator) -> Model:
    rate, amount = 10 ** rng.uniform(-8, -5), rng.uniform(1, 5)
    times = np.geomspace(1e-5, 3, 30) / rate

    def misfit(p: np.ndarray) -> float:
        return float(1 + np.sum((p[0] / (1 + p[1] * times) - amount / (1 + rate * times)) ** 2))

    return Model(misfit, [1.0, 0.01], {"bounds": Bounds(0, np.inf)}, 1.0, 1e-5)


@_family("tiny parameters")
def entropy(rng: Generator) -> Model:
    size = rng.integers(5, 16)
    energies = np.sort(rng.uniform(0, 1, size))
    best = softmax(-rng.uniform(8, 18) * energies)
    totals = np.array([1, energies @ best])
    rows = _rows(rng, (np.array([np.ones(size), energies]), totals, totals))
    arguments = {"bounds": Bounds(1e-12, 1), "constraints": rows}
    return Model(lambda p: p @ np.log(p), np.full(size, 1 / size), arguments, best @ np.log(best), 1e-5)


@_family("saddles")
def volume(rng: Generator) -> Model:
    """A product under a budget, from a start over the budget or at zero."""
    size = rng.integers(2, 7)
    prices, start = rng.uniform(0.5, 2, size), rng.uniform(0.2, 1, size)
    start[0] = rng.uniform(10, 40) * size
    start *= rng.random() < 0.7
    arguments = {"bounds": Bounds(0, np.inf), "constraints": _rows(rng, (prices[None], -np.inf, 2.0 * size))}
    arguments["jac"] = _sometimes(rng, lambda x: [-np.prod(np.delete(x, i)) for i in range(size)])
    least = -np.prod(2 / prices)
    return Model(lambda x: -np.prod(x), start, arguments, least, -1e-5 * least)


@_family("saddles")
def symmetric_split(rng: Generator) -> Model:
    """Economies of scale in some variables, whose equal shares are the worst, beside others that are convex."""
    size, others = rng.integers(2, 9), rng.integers(0, 5)
    total, target = rng.uniform(1, 5), rng.normal(size=others)
    weights = np.append(-np.ones(size), rng.uniform(1, 5, others))
    centre = np.append(np.zeros(size), target)
    rows = _rows(rng, ((weights[None] < 0) * 1.0, total, total))
    arguments = {"bounds": Bounds(np.where(weights < 0, 0, -9), 9), "constraints": rows}
    arguments["jac"] = _sometimes(rng, lambda x: 2 * weights * (x - centre))
    return Model(lambda x: weights @ (x - centre) ** 2, np.ones(weights.size), arguments, -(total**2), 1e-5)


@_family("saddles")
def nearest_outside(rng: Generator) -> Model:
    """The point nearest the centre outside an ellipsoid, from a start on one of its longer axes."""
    size = rng.integers(2, 6)
    axes = np.cumsum(rng.uniform(0.3, 1, size))
    outside = _at_least(lambda x: np.sum((x / axes) ** 2) - 1, _sometimes(rng, lambda x: 2 * x / axes**2))
    arguments = {"constraints": outside, "jac": _sometimes(rng, lambda x: 2 * x)}
    arguments["bounds"] = Bounds(0, np.inf) if rng.random() < 0.5 else None
    return Model(lambda x: x @ x, 7 * np.eye(size)[rng.integers(1, size)], arguments, axes[0] ** 2, 1e-5)


@_family("saddles")
def factors_from_zero(rng: Generator) -> Model:
    data = rng.uniform(0, 1, (3, rng.integers(2, 5)))
    least = np.sum(np.linalg.svd(data)[1][1:] ** 2)
    arguments = {"bounds": Bounds(0, np.inf) if rng.random() < 0.5 else None}
    return Model(
        lambda x: np.sum((np.outer(x[:3], x[3:]) - data) ** 2), np.zeros(sum(data.shape)), arguments, least, 1e-5
    )


def _programme(rng: Generator, prices: np.ndarray, bounds: Bounds, start: np.ndarray, *blocks: Any) -> Model:
    """A linear or a convex quadratic cost under linear rows."""
    curvature, linear = rng.choice([0, 0, 3.0]), [LinearConstraint(*block) for block in blocks]
    vertex = scipy.optimize.milp(prices, constraints=linear, bounds=bounds)

    def cost(x: np.ndarray) -> float:
        return float(prices @ x + curvature * x @ x)

    def gradient(x: np.ndarray) -> np.ndarray:
        return prices + 2 * curvature * x

    x, corners = vertex.x, np.empty((0, prices.size))
    for _ in range(3000 if curvature else 0):  # Frank and Wolfe's steps, made exact over the vertices met so far
        corners = np.vstack([corners, vertex.x])
        rows = np.vstack([(corners + prices / (2 * curvature)).T, np.ones(len(corners))])
        shares = scipy.optimize.nnls(rows, np.append(np.zeros(x.size), 1))[0]
        x = shares @ corners / shares.sum()
        vertex = scipy.optimize.milp(gradient(x), constraints=linear, bounds=bounds)
        if gradient(x) @ (x - vertex.x) < 1e-7:
            break
    arguments = {"bounds": bounds, "constraints": _rows(rng, *blocks), "jac": _sometimes(rng, gradient)}
    return Model(cost, start, arguments, cost(x), 1e-5 * max(1, abs(cost(x))))


@_family("implicit equalities")
def battery(rng: Generator) -> Model:
    """It must end empty or full."""
    hours = rng.integers(5, 25)
    capacity, keeps = rng.uniform(2, 4), rng.choice([1, 0.98])
    charge = np.tril(keeps ** np.subtract.outer(np.arange(hours), np.arange(hours)))
    first = rng.choice([0, rng.uniform(0, capacity)])
    last = rng.choice([0, capacity]) - first
    blocks = (charge, -first, capacity - first), (charge[-1:], last, last)
    return _programme(rng, rng.uniform(10, 60, hours), Bounds(-1, 1), np.zeros(hours), *blocks)


@_family("implicit equalities")
def transport(rng: Generator) -> Model:
    """Supply equals demand, so that every row is tight and one of them is redundant."""
    sources, sinks = rng.integers(2, 5, 2)
    plan = rng.integers(0, 4, (sources, sinks)) + np.eye(sources, sinks)
    supply, demand = plan.sum(axis=1), plan.sum(axis=0)
    sent, received = np.kron(np.eye(sources), np.ones(sinks)), np.kron(np.ones(sources), np.eye(sinks))
    blocks = (sent, supply if rng.random() < 0.5 else -np.inf, supply)
    blocks = blocks, (received, demand, demand if rng.random() < 0.5 else np.inf)
    return _programme(rng, rng.uniform(1, 9, plan.size), Bounds(0, np.inf), rng.uniform(0, 1, plan.size), *blocks)


@_family("implicit equalities")
def capped_sectors(rng: Generator) -> Model:
    """Shares sum to one, and so do the caps on their sectors."""
    sectors, each = rng.integers(2, 5, 2)
    size, one = sectors * each, 1.0
    caps = rng.multinomial(20 - sectors, np.ones(sectors) / sectors) / 20 + 0.05
    blocks = (np.kron(np.eye(sectors), np.ones(each)), -np.inf, caps), (np.ones((1, size)), one, one)
    return _programme(rng, rng.normal(size=size), Bounds(0, 1), np.full(size, 1 / size), *blocks)


@_family("implicit equalities")
def crowded_vertex(rng: Generator) -> Model:
    """Twice as many rows as variables meet at the answer."""
    size = rng.integers(3, 9)
    rows, vertex = rng.uniform(-0.3, 1, (2 * size, size)), rng.uniform(0.5, 2, size)
    plane = rng.normal(size=(1, size))
    level = plane @ vertex
    blocks = (rows, -np.inf, rows @ vertex), (plane, level, level)
    return _programme(rng, -10 * rng.uniform(0, 1, 2 * size) @ rows, Bounds(0, 9), np.zeros(size), *blocks)


@_family("implicit equalities")
def lossy_battery(rng: Generator) -> Model:
    """Its losses are quadratic, and it must end empty."""
    hours, loss = rng.integers(4, 13), rng.uniform(0.02, 0.1)
    prices = rng.uniform(10, 60, hours)

    def charge(u: np.ndarray) -> np.ndarray:
        return 1 + np.cumsum(u - loss * u**2)

    limits, bounds = [_at_least(charge), _at_least(lambda u: 20 - charge(u))], Bounds(-1, 1)
    least = 50 * _reference(lambda u: prices @ u / 50, np.zeros(hours), bounds=bounds, constraints=limits)
    arguments = {"bounds": bounds, "constraints": [*limits, _equal(lambda u: charge(u)[-1])]}
    return Model(prices.dot, np.zeros(hours), {**arguments, "jac": _sometimes(rng, lambda u: prices)}, least, 1e-3)


def _rebalancing(rng: Generator, fee: float) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """A risk matrix, holdings, the best trades (about half are zero), and returns that make them so under this fee."""
    size = rng.integers(5, 16)
    risk, held = 0.1 * _positive_definite(rng, size), np.full(size, 1 / size)
    trades = rng.uniform(0.2, 0.7, size) * held * np.resize([1, -1, 0, 0], size)
    trades[trades > 0] *= -trades[trades < 0].sum() / trades[trades > 0].sum()
    slopes = np.where(trades == 0, rng.uniform(-0.8, 0.8, size), np.sign(trades))
    return risk, held, trades, 2 * risk @ (held + trades) + fee * slopes + 0.05


@_family("kinks")
def trading_cost(rng: Generator) -> Model:
    risk, held, trades, returns = _rebalancing(rng, fee := rng.uniform(0.002, 0.03))

    def cost(w: np.ndarray) -> float:
        return float(w @ risk @ w - returns @ w + fee * np.abs(w - held).sum())

    arguments = {"bounds": Bounds(0, 1), "constraints": _equal(lambda w: w.sum() - 1)}
    arguments["jac"] = _sometimes(rng, lambda w: 2 * risk @ w - returns + fee * np.sign(w - held))
    return Model(cost, held, arguments, cost(held + trades), 5e-6)


@_family("kinks")
def turnover_limit(rng: Generator) -> Model:
    risk, held, trades, returns = _rebalancing(rng, rng.uniform(0.002, 0.03))

    def cost(w: np.ndarray) -> float:
        return float(w @ risk @ w - returns @ w)

    slopes = _sometimes(rng, lambda w: -np.sign(w - held))
    limit = _at_least(lambda w: np.abs(trades).sum() - np.abs(w - held).sum(), slopes)
    arguments = {"bounds": Bounds(0, 1), "constraints": [_equal(lambda w: w.sum() - 1), limit]}
    arguments["jac"] = _sometimes(rng, lambda w: 2 * risk @ w - returns)
    return Model(cost, held, arguments, cost(held + trades), 5e-6)


@_family("kinks")
def lasso(rng: Generator) -> Model:
    """As a penalty or as a constraint."""
    size, weight = rng.integers(3, 13), rng.uniform(0.1, 1)
    gram, best = _positive_definite(rng, size), rng.normal(size=size) * np.resize([1, 0], size)
    pull = gram @ best + weight * np.where(best == 0, rng.uniform(-0.8, 0.8, size), np.sign(best))
    penalty = weight * (rng.random() < 0.6)

    def loss(x: np.ndarray) -> float:
        return float(x @ gram @ x / 2 - pull @ x + penalty * np.abs(x).sum())

    arguments = {"jac": _sometimes(rng, lambda x: gram @ x - pull + penalty * np.sign(x))}
    arguments["constraints"] = () if penalty else _at_least(lambda x: np.abs(best).sum() - np.abs(x).sum())
    return Model(loss, rng.normal(size=size) * rng.integers(2), arguments, loss(best), 1e-4 * max(1, abs(loss(best))))


@_family("kinks")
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


@_family("kinks")
def fair_shares(rng: Generator) -> Model:
    """The largest least return under a budget, less a small cost, from a start where all returns tie."""
    size = rng.integers(2, 7)
    yields = rng.uniform(1, 3, size)
    arguments = {"bounds": Bounds(0, np.inf), "constraints": _rows(rng, (np.ones((1, size)), -np.inf, 1.0))}
    least = 0.05 - 1 / np.sum(1 / yields)
    return Model(lambda x: 0.05 * x.sum() - np.min(yields * x), np.zeros(size), arguments, least, 1e-5)


@_family("kinks")
def ridge(rng: Generator) -> Model:
    """The start lies on a concave kink, which is no minimum, and on convex ones."""
    size = rng.integers(2, 7)
    weights = np.append(-rng.uniform(0.1, 1), rng.uniform(0.5, 3, size - 1))
    arguments = {"bounds": Bounds(-2, 2), "jac": _sometimes(rng, lambda x: weights * np.sign(x) + x)}
    return Model(
        lambda x: 1 + weights @ np.abs(x) + x @ x / 2, np.zeros(size), arguments, 1 - weights[0] ** 2 / 2, 1e-4
    )


def _noisy(rng: Generator, function: Callable[..., float], level: float) -> Callable[..., float]:
    """Printed to a few decimals, or off by an amount that varies wildly with x, as that of an inner solver does."""
    if rng.random() < 0.5:
        return lambda x: level * round(function(x) / level)
    return lambda x: function(x) + level * (zlib.crc32(x.tobytes()) / 2**32 - 0.5)


def _hint(rng: Generator, level: float) -> dict[str, float]:
    return [{}, {}, {"eps": level**0.5}, {"finite_diff_rel_step": level**0.5, "ftol": 10 * level}][rng.integers(4)]


@_family("noise")
def noisy_objective(rng: Generator) -> Model:
    size, level = rng.integers(2, 7), 10.0 ** -rng.integers(4, 10)
    gram, best = _positive_definite(rng, size), rng.uniform(0.5, 2, size)
    price = rng.choice([0, 1.0])

    def cost(x: np.ndarray) -> float:
        return float(2 + (x - best) @ gram @ (x - best) + np.sum(np.cosh(x - best) - 1) - price * np.sum(x - best))

    arguments = {"constraints": _at_least(lambda x: best.sum() + 1 - price - x.sum()), "options": _hint(rng, level)}
    return Model(_noisy(rng, cost, level), rng.uniform(0, 0.5, size), arguments, 2.0, 1e-6 + 30 * level, cost)


@_family("noise")
def noisy_constraint(rng: Generator) -> Model:
    size, level = rng.integers(2, 7), 10.0 ** -rng.integers(5, 10)
    prices, sag = rng.uniform(1, 3, size), _noisy(rng, lambda x: np.sum(1 / x), level)
    limit = (_at_least if rng.random() < 0.7 else _equal)(lambda x: size - sag(x))
    arguments = {"bounds": Bounds(0.1, 10), "constraints": limit, "options": _hint(rng, level)}
    least = np.sqrt(prices).sum() ** 2 / size
    return Model(prices.dot, np.full(size, 3.0), arguments, least, 1e-5 + 100 * level)


@_family("undefined beyond a curve")
def power_of_the_room(rng: Generator) -> Model:
    """The answer lies on an ellipsoid, and a fractional power of the room inside it is part of the cost."""
    size, power = rng.integers(2, 7), rng.choice([1.2, 1.5, 1.5, 2.5])
    axes, pull = rng.uniform(0.5, 3, size), rng.normal(size=size)

    def room(x: np.ndarray) -> float:
        return float(1 - np.sum((x / axes) ** 2))

    arguments = {"constraints": _at_least(room, _sometimes(rng, lambda x: -2 * x / axes**2))}
    least = -np.linalg.norm(pull * axes)
    return Model(lambda x: 0.1 * np.sqrt(room(x)) ** (2 * power) - pull @ x, np.zeros(size), arguments, least, 1e-5)


@_family("undefined beyond a curve")
def power_of_the_height(rng: Generator) -> Model:
    """Each of several pairs of variables ends on its own curve."""
    pairs, weight = rng.integers(1, 4), 10 ** rng.uniform(-1, 1)
    pull = rng.uniform(0.5, 3, pairs)

    def heights(x: np.ndarray) -> np.ndarray:
        return x[pairs:] - np.exp(x[:pairs])

    def cost(x: np.ndarray) -> float:
        return float(weight * np.sum(np.sqrt(heights(x)) ** 3) + x[pairs:].sum() - pull @ x[:pairs])

    least = np.sum(pull - pull * np.log(pull))
    return Model(cost, np.repeat([0.0, 3.0], pairs), {"constraints": _at_least(heights)}, least, 1e-5)


@_family("undefined at the start")
def stacked_circles(rng: Generator) -> Model:
    """Two or three equal circles in a disc, all with one centre at first."""
    count, disc = rng.integers(2, 4), rng.uniform(1, 3)
    first, second = np.triu_indices(count, 1)

    def gaps(z: np.ndarray) -> np.ndarray:
        centres = z[:-1].reshape(count, 2)
        apart = np.linalg.norm(centres[first] - centres[second], axis=1)
        return np.append(apart - 2 * z[-1], disc - z[-1] - np.linalg.norm(centres, axis=1))

    start = np.append(np.tile(rng.uniform(-0.3, 0.3, 2) * rng.integers(2), count), rng.choice([0, 0.1, 0.5]))
    arguments = {"bounds": [(-disc, disc)] * (2 * count) + [(0, disc)], "constraints": _at_least(gaps)}
    arguments["jac"] = _sometimes(rng, lambda z: -np.eye(z.size)[-1])
    return Model(lambda z: -z[-1], start, arguments, -disc * (0.5 if count == 2 else 12**0.5 - 3), 1e-5)


@_family("undefined at the start")
def norm_at_zero(rng: Generator) -> Model:
    """The user's derivative of a length is 0 / 0 at the start, in the objective or in a constraint."""
    target = rng.normal(size=rng.integers(2, 7))
    target *= rng.uniform(2, 4) / np.linalg.norm(target)
    beyond, start = np.linalg.norm(target) - 1, np.zeros(target.size)

    def unit(x: np.ndarray) -> np.ndarray:
        return x / np.linalg.norm(x) if x.any() else x + np.nan

    if rng.random() < 0.5:
        arguments = {"constraints": _at_least(lambda x: 1 - np.linalg.norm(x), lambda x: -unit(x))}
        return Model(lambda x: (x - target) @ (x - target), start, arguments, beyond**2, 1e-5)
    arguments = {"jac": lambda x: x - target + unit(x)}
    return Model(lambda x: (x - target) @ (x - target) / 2 + np.linalg.norm(x), start, arguments, beyond + 0.5, 1e-5)


@_family("method left in")
def least_variance(rng: Generator) -> Model:
    size = rng.integers(3, 13)
    risk = 10 ** rng.uniform(-2, 0) * _positive_definite(rng, size)
    least = 1 / np.linalg.solve(risk, np.ones(size)).sum()
    arguments = {"constraints": {**_equal(lambda w: w.sum() - 1), "name": "invested"}, "method": "SLSQP"}
    return Model(lambda w: w @ risk @ w, np.full(size, 1 / size), arguments, least, 1e-4 * least)
