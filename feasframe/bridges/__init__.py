"""Models from other tools, each as an ordinary `Problem`. A tool is imported only when its bridge is called."""

from feasframe.bridges.casadi_model import from_casadi
from feasframe.bridges.jax_model import from_jax
from feasframe.bridges.nl.model import from_nl

__all__ = ["from_casadi", "from_jax", "from_nl"]
