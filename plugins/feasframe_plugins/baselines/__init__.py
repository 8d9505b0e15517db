"""Outside solvers as methods, to compare recipes with."""

from collections.abc import Sequence

from feasframe import hookimpl
from feasframe.stages import Baseline


@hookimpl
def feasframe_baselines() -> Sequence[type[Baseline]]:
    from feasframe_plugins.baselines import ipopt, slsqp, trust_constr, uno

    return [slsqp.Slsqp, trust_constr.TrustConstr, ipopt.Ipopt, uno.Uno]
