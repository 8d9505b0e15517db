"""Metrics, the KKT system and the QP solver. The names here are public; the modules behind them are not."""

from feasframe.linalg.arrays import (
    EPS,
    TINY,
    Indices,
    Mask,
    Matrix,
    Vector,
    column_norms,
    dense,
    is_finite,
    is_sparse,
    largest,
    norm,
    row_norms,
    scale_columns,
    scale_rows,
    with_entries,
)
from feasframe.linalg.assembly import sparse_sum
from feasframe.linalg.basis import basic_multipliers, basic_solution
from feasframe.linalg.curvature import Curvature
from feasframe.linalg.groups import column_groups
from feasframe.linalg.indefinite import IndefiniteSystem
from feasframe.linalg.kkt import KKTSystem
from feasframe.linalg.memory import memory_shortfall
from feasframe.linalg.metric import DenseMetric, LowRankMetric, Metric, SparseMetric
from feasframe.linalg.qp import QuadraticProgram, least_violation
from feasframe.linalg.qp_data import Solution

__all__ = [
    "EPS",
    "TINY",
    "Curvature",
    "DenseMetric",
    "IndefiniteSystem",
    "Indices",
    "KKTSystem",
    "LowRankMetric",
    "Mask",
    "Matrix",
    "Metric",
    "QuadraticProgram",
    "Solution",
    "SparseMetric",
    "Vector",
    "basic_multipliers",
    "basic_solution",
    "column_groups",
    "column_norms",
    "dense",
    "is_finite",
    "is_sparse",
    "largest",
    "least_violation",
    "memory_shortfall",
    "norm",
    "row_norms",
    "scale_columns",
    "scale_rows",
    "sparse_sum",
    "with_entries",
]
