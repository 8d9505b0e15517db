"""Families of problems at any size, named FAMILY-SIZE. The size counts the variables, or a mesh's points."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from feasframe import MAX_VARIABLES, InputError, Problem
from feasframe_plugins.problems.sized import dai, dense, elliptic, shapes, sparse, trajectories

# A solve holds several arrays as large as a family's dense matrix, so this much already fills a laptop.
MAX_DENSE_BYTES = 10**9


class Family(NamedTuple):
    build: Callable[[int], Problem]
    description: str
    least: int = 2
    multiple: int = 1
    dense_rows: float = 0  # rows of its dense matrix per variable
    variables: Callable[[int], int] = int  # how many it has at a size


FAMILIES = {
    "discs": Family(sparse.discs, "Sparse: every neighbouring pair inside the unit disc"),
    "storage": Family(sparse.storage, "Sparse: production and stock under N/2 linear equalities", multiple=2),
    "control": Family(sparse.control, "Sparse: optimal control under N/2 nonlinear equalities", multiple=2),
    "budget": Family(sparse.budget, "Sparse, with a dense budget row and a variable shared by all rows"),
    "balls": Family(dense.balls, "Dense: 20 nonlinear inequalities per variable", dense_rows=dense.BALLS),
    "sizing": Family(
        dense.sizing, "Dense: least weight under N/4 limits on deflection", 4, dense_rows=1 / dense.MEMBERS
    ),
    "logistic": Family(dense.logistic, "Dense, not separable: regression in a ball", dense_rows=dense.SAMPLES),
    "mixture": Family(dense.mixture, "Dense, not separable: likelihood on the simplex", dense_rows=dense.SAMPLES),
    "dai_s1": Family(dai.s1, "Linear equalities: a diagonal quadratic", least=4, multiple=4),
    "dai_s2": Family(dai.s2, "Linear equalities: a chained quartic", least=4, multiple=2),
    "dai_s3": Family(dai.s3, "Linear equalities: extended Rosenbrock", least=4, multiple=4),
    "dai_s4": Family(dai.s4, "Linear equalities: exponentials under one full row"),
    "dai_s5": Family(dai.s5, "Linear equalities: an infeasible start", least=4),
}
# Discretised models with second derivatives. Their size is that of the mesh, as in their sources.
MESHES = {
    "rocket": Family(trajectories.rocket, "Goddard's rocket in N time steps", variables=lambda n: 4 * n + 5),
    "steering": Family(trajectories.steering, "A particle steered in N time steps", variables=lambda n: 5 * n + 6),
    "chain": Family(shapes.chain, "A hanging chain of N links", variables=lambda n: 2 * n + 2),
    "cam": Family(shapes.cam, "The shape of a convex cam at N angles", variables=lambda n: n + 3),
    "surface": Family(shapes.surface, "A minimal surface on an N by N grid", variables=lambda n: (n + 2) ** 2),
    "elliptic": Family(elliptic.elliptic, "Control of a PDE on an N by N grid", variables=lambda n: 2 * n * n),
}


def find(name: str) -> Problem | None:
    if re.search(r"[/\\*]|\.[a-z]+$", name.lower()):  # a path, such as rocket-2.py
        return None
    for label, family in (FAMILIES | MESHES).items():
        if match := re.fullmatch(label.replace("_", "[-_]") + "(?:-(.*))?", name.strip().lower()):
            n = _size(label, family, match[1] or "")
            return replace(family.build(n), name=f"{label}-{n}")
    return None


def descriptions() -> dict[str, str]:
    return {f"{label}-N": family.description for label, family in (FAMILIES | MESHES).items()}


def _size(label: str, family: Family, text: str) -> int:
    if not (match := re.fullmatch("0*([1-9][0-9]*)", text)):
        given = f", not {text!r}" if text else ""
        raise InputError(f"The size of {label} must be a positive integer, as in {label}-100{given}.")
    # The length comes first because int() refuses thousands of digits.
    if len(match[1]) > len(str(MAX_VARIABLES)) or family.variables(n := int(match[1])) > MAX_VARIABLES:
        raise InputError(f"The size of {label} is past the limit of {MAX_VARIABLES:,} variables. Choose a smaller one.")
    if n < family.least:
        raise InputError(f"The size of {label} must be at least {family.least}, not {n}.")
    if n % family.multiple:
        nearby = n - n % family.multiple
        raise InputError(f"The size of {label} must be a multiple of {family.multiple}, such as {nearby}, not {n}.")
    if (needed := 8 * family.dense_rows * n**2) > MAX_DENSE_BYTES:
        largest = int((MAX_DENSE_BYTES / (8 * family.dense_rows)) ** 0.5)
        raise InputError(
            f"The dense data of {label}-{n} would take {needed / 1e9:,.1f} GB of memory, and the limit is "
            f"{MAX_DENSE_BYTES / 1e9:g} GB. Choose a size up to {largest}, or a sparse family such as discs."
        )
    return n
