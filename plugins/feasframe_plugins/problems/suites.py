"""The named sets of problems."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from feasframe_plugins.problems import cutest, small


class Suite(NamedTuple):
    description: str
    members: Callable[[], Sequence[str]]


def find(name: str) -> Sequence[str] | None:
    suite = SUITES.get(name.strip().lower().replace("-", "_"))
    return None if suite is None else suite.members()


def _hs(*numbers: int) -> list[str]:
    return [f"hs{number:03d}" for number in numbers]


def _as_in(paper: str, names: Sequence[str]) -> list[str]:
    """Each problem at the paper's own start, where it has one."""
    return [f"{name}@{paper}" if f"{name}@{paper}" in small.PROBLEMS else name for name in names]


def _shi_zhou_hu() -> list[str]:
    names = _hs(10, 11, 12, 22, 24, 29, 30, 31, 33, 34, 35, 43, 66, 76, 100, 113)
    return [name + start for name in names for start in ("", "@shi_zhou_hu")]


def _hock_schittkowski() -> list[str]:
    cutest.require("The suite hs")
    return list(cutest.HOCK_SCHITTKOWSKI)


SUITES = {
    "luo_wang_table": Suite(
        "The 8 problems of Luo and Wang, at their starts",
        lambda: _as_in("luo_wang", _hs(3, 10, 22, 29, 32, 41, 42, 43)),
    ),
    "shi_zhou_hu_table": Suite("16 problems, each from a feasible and an infeasible start", _shi_zhou_hu),
    "dai_emprp_table": Suite("Dai's 5 small problems, with linear equalities only", lambda: _hs(28, 48, 49, 50, 51)),
    "conjugate_projection_table": Suite(
        "4 of Schittkowski's problems, S264 in two forms",
        lambda: [*_as_in("conjugate_projection", ["s264", "s268", "s269", "s285"]), "s264"],
    ),
    "sohrabi_ghasemi_table": Suite(
        "The 17 problems of Sohrabi-Haghighat and Ghasemi, at feasible starts",
        lambda: _as_in("sohrabi_ghasemi", _hs(12, 24, 29, 30, 33, 34, 35, 36, 37, 43, 45, 65, 76, 83, 84, 100, 118)),
    ),
    "papers": Suite(
        f"{len(small.PAPERS)} small problems of the papers' kinds, at their standard starts", lambda: list(small.PAPERS)
    ),
    "equalities": Suite(
        f"{len(small.EQUALITIES)} Hock-Schittkowski problems with nonlinear equalities", lambda: list(small.EQUALITIES)
    ),
    "engineering": Suite(
        "6 discretised models of optimal control and shape, with sparse second derivatives",
        lambda: ["rocket-400", "steering-200", "chain-400", "cam-200", "surface-40", "elliptic-30"],
    ),
    "hs": Suite(f"{len(cutest.HOCK_SCHITTKOWSKI)} Hock-Schittkowski problems (extra: cutest)", _hock_schittkowski),
}
