"""Registers the built-in stages."""

from feasframe import hookimpl
from feasframe.stages import ActiveSet, Correction, Direction, Hessian, LineSearch, Merit, Start
from feasframe_plugins.active_set.all import All
from feasframe_plugins.active_set.determinant import Determinant
from feasframe_plugins.active_set.rank import Rank
from feasframe_plugins.active_set.residual import Residual
from feasframe_plugins.correction.basic import Basic
from feasframe_plugins.correction.iterated import Iterated
from feasframe_plugins.correction.none import NoCorrection
from feasframe_plugins.correction.projected import Projected
from feasframe_plugins.direction.centres import Centres as CentresDirection
from feasframe_plugins.direction.conjugate_projection import ConjugateProjection
from feasframe_plugins.direction.ffr import Ffr
from feasframe_plugins.direction.gradient_projection import GradientProjection
from feasframe_plugins.direction.prp import Prp
from feasframe_plugins.direction.rosen import Rosen
from feasframe_plugins.direction.spg import Spg
from feasframe_plugins.direction.sqp import Sqp
from feasframe_plugins.direction.tilted_eqp import TiltedEqp
from feasframe_plugins.hessian.adaptive import Adaptive
from feasframe_plugins.hessian.bfgs import Bfgs
from feasframe_plugins.hessian.exact import Exact
from feasframe_plugins.hessian.identity import Identity
from feasframe_plugins.hessian.lbfgs import Lbfgs
from feasframe_plugins.line_search.armijo import Armijo
from feasframe_plugins.line_search.golden_section import GoldenSection
from feasframe_plugins.line_search.interpolating import Interpolating
from feasframe_plugins.line_search.nonmonotone import Nonmonotone
from feasframe_plugins.line_search.quadratic_decrease import QuadraticDecrease
from feasframe_plugins.merit.centres import Centres as CentresMerit
from feasframe_plugins.merit.l1 import L1
from feasframe_plugins.merit.objective import Objective
from feasframe_plugins.merit.one_sided_penalty import OneSidedPenalty
from feasframe_plugins.start.project_linear import ProjectLinear
from feasframe_plugins.start.restore import Restore


@hookimpl
def feasframe_start() -> list[type[Start]]:
    return [ProjectLinear, Restore]


@hookimpl
def feasframe_active_set() -> list[type[ActiveSet]]:
    return [All, Determinant, Rank, Residual]


@hookimpl
def feasframe_direction() -> list[type[Direction]]:
    return [CentresDirection, ConjugateProjection, Ffr, GradientProjection, Prp, Rosen, Spg, Sqp, TiltedEqp]


@hookimpl
def feasframe_correction() -> list[type[Correction]]:
    return [Basic, Iterated, NoCorrection, Projected]


@hookimpl
def feasframe_merit() -> list[type[Merit]]:
    return [CentresMerit, L1, Objective, OneSidedPenalty]


@hookimpl
def feasframe_line_search() -> list[type[LineSearch]]:
    return [Armijo, GoldenSection, Interpolating, Nonmonotone, QuadraticDecrease]


@hookimpl
def feasframe_hessian() -> list[type[Hessian]]:
    return [Adaptive, Bfgs, Exact, Identity, Lbfgs]
