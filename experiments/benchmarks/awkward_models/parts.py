"""What a model is, the list of the families, and the pieces that several of them use."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.optimize
from numpy.random import Generator
from scipy.optimize import LinearConstraint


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


def family(kind: str) -> Callable[[Family], Family]:
    def register(drawing: Family) -> Family:
        FAMILIES[drawing.__name__] = drawing
        KINDS.setdefault(kind, []).append(drawing.__name__)
        return drawing

    return register


def at_least(fun: Callable[..., Any], jac: Any = None) -> dict[str, Any]:
    return {"type": "ineq", "fun": fun, "jac": jac}


def equal(fun: Callable[..., Any], jac: Any = None) -> dict[str, Any]:
    return {"type": "eq", "fun": fun, "jac": jac}


def sometimes(rng: Generator, jac: Callable[..., Any]) -> Any:
    return jac if rng.random() < 0.4 else None


def in_any_form(rng: Generator, *blocks: tuple[np.ndarray, Any, Any]) -> list[Any]:
    """Blocks (A, lower, upper) as `LinearConstraint`, or as dicts with or without a Jacobian."""
    form, found = rng.choice(["linear", "dict", "dict", "jac"]), []
    for matrix, lower, upper in blocks:
        if form == "linear":
            found.append(LinearConstraint(matrix, lower, upper))
            continue
        sides = [(equal, 1, lower)] if lower is upper else [(at_least, 1, lower), (at_least, -1, upper)]
        for kind, sign, limit in sides:
            if np.isfinite(limit).all():
                jac = (lambda x, a=sign * matrix: a) if form == "jac" else None
                found.append(kind(lambda x, a=sign * matrix, b=sign * limit: a @ x - b, jac))
    return found


def reference(fun: Callable[..., float], x0: Any, **arguments: Any) -> float:
    options = {"ftol": 1e-14, "maxiter": 1000}
    return float(scipy.optimize.minimize(fun, x0, method="SLSQP", options=options, **arguments).fun)


def positive_definite(rng: Generator, size: int) -> np.ndarray:
    mixing = rng.normal(size=(size, size))
    return mixing @ mixing.T / size + 0.3 * np.eye(size)
