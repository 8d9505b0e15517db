# @package _global_
# Dai: projected conjugate gradients for linear equalities, reconstructed.
defaults:
  - override /start: project_linear
  - override /active_set: all
  - override /direction: prp
  - override /correction: none
  - override /merit: objective
  - override /line_search: quadratic_decrease
  - override /hessian: identity

stop:
  tolerance: 1.0e-4
  max_iterations: 10000
