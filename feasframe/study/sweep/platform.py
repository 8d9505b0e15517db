"""What bears on a result beside its settings: the number of threads, the BLAS and the versions of the libraries."""

import os
import platform
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from importlib import metadata

import threadpoolctl

_BLAS_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS")
_VARIABLES = (*_BLAS_VARIABLES, "BLIS_NUM_THREADS", "RAYON_NUM_THREADS")
_ALWAYS = ("feasframe", "numpy", "scipy", "daqp", "piqp", "qdldl", "feral-solver")
_IF_USED = {"casadi": "casadi", "ipyopt": "ipyopt", "jax": "jax", "pounce": "pounce-solver", "unopy": "unopy"}


@dataclass(frozen=True)
class Setup:
    """What every process of a session solves under."""

    threads: int
    variables: dict[str, str]  # of the environment
    folder: str
    path: list[str]

    @classmethod
    def of(cls, threads: int | None, variables: Mapping[str, str]) -> "Setup":
        """`threads`, else the number in the user's environment, else one."""
        given = {} if threads else {**os.environ, **variables}
        asked = [int(given[name]) for name in _BLAS_VARIABLES if given.get(name, "").isdecimal()]
        threads = threads or next(filter(None, asked), 1)
        counts = {name: given.get(name, str(threads)) for name in _VARIABLES}
        if jax := sys.modules.get("jax"):  # another process would fall back on single precision
            counts["JAX_ENABLE_X64"] = str(int(jax.config.jax_enable_x64))
        return cls(threads, {**variables, **counts}, os.getcwd(), list(sys.path))

    @contextmanager
    def applied(self) -> Iterator[None]:
        """In this process. The variables are for libraries that load later, and the limit for those that have."""
        before = {name: os.environ.get(name) for name in self.variables}
        os.environ.update(self.variables)
        try:
            with threadpoolctl.threadpool_limits(self.threads, "blas"):
                yield
        finally:
            for name, value in before.items():
                os.environ.pop(name, None)
                os.environ.update({} if value is None else {name: value})


def tags(threads: int) -> dict[str, str]:
    return _tags(threads, tuple(name for module, name in _IF_USED.items() if module in sys.modules))


@cache
def _tags(threads: int, extras: tuple[str, ...]) -> dict[str, str]:
    found = {"version.python": platform.python_version()}
    for name in (*_ALWAYS, *extras):
        with suppress(metadata.PackageNotFoundError):
            found[f"version.{name}"] = metadata.version(name)
    pools = [pool for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"]
    own = [pool for pool in pools if "numpy" in pool["filepath"]] or pools or [{}]
    found["blas.library"] = f"{own[0].get('internal_api', 'unknown')} {own[0].get('version') or ''}".strip()
    found["blas.kernel"] = own[0].get("architecture") or platform.machine()
    found["blas.threads"] = str(own[0].get("num_threads", threads))
    return {f"feasframe.{name}": value for name, value in found.items()}
