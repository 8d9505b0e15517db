"""How often feasframe and SLSQP get random instances of the awkward models right.

python experiments/benchmarks/awkward.py [--instances 20] [--first 0] [--only lasso,noise] [--failures]
"""

import argparse
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any

import awkward_models
import numpy as np
import scipy.optimize

import feasframe

FEASIBLE = 1e-6


def outcome(minimize: Callable[..., Any], model: awkward_models.Model) -> tuple[str, Any]:
    """`solved`, `false` (a success at a wrong point) or `failed`, and the result."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        result = minimize(model.fun, model.x0, **model.arguments)
        is_right = model.is_right(result.x)
    return "failed" if not result.success else "solved" if is_right else "false", result


def slsqp(fun: Callable[..., Any], x0: Any, **arguments: Any) -> Any:
    options = {"maxiter": 1000, **arguments.get("options", {})}
    return scipy.optimize.minimize(fun, x0, **{**arguments, "method": "SLSQP", "options": options})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, default=20, help="of each family")
    parser.add_argument("--first", type=int, default=0, help="seed")
    parser.add_argument("--only", default="", help="families or kinds, with commas between")
    parser.add_argument("--failures", action="store_true", help="list feasframe's")
    given = parser.parse_args()
    print("| Kind | Family | Solved | False successes | Median calls | SLSQP: solved | false | calls |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    for kind, names in awkward_models.KINDS.items():
        for name in names:
            if given.only and not {kind, name} & set(given.only.split(",")):
                continue
            cells = []
            for minimize in (feasframe.minimize, slsqp):
                counts, calls = Counter[str](), []
                for seed in range(given.first, given.first + given.instances):
                    model = awkward_models.draw(name, seed)
                    verdict, result = outcome(minimize, model)
                    counts[verdict] += 1
                    calls.append(result.nfev)
                    if given.failures and verdict != "solved" and minimize is not slsqp:
                        gap = (model.exact or model.fun)(result.x) - model.least
                        print(f"{name} {seed}: {verdict}, {result.reason}, {gap:.1e} above, {result.events}")
                cells += [counts["solved"], counts["false"], round(np.median(calls))]
            print("|", " | ".join(map(str, [kind, name, *cells])), "|", flush=True)


if __name__ == "__main__":
    main()
