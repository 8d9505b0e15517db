# @package _global_
# Projected Fletcher-Reeves conjugate gradients, a comparator of Dai's, reconstructed.
defaults:
  - override /start: project_linear
  - override /active_set: all
  - override /direction: ffr
  - override /correction: none
  - override /merit: objective
  - override /line_search: quadratic_decrease
  - override /hessian: identity

stop:
  tolerance: 1.0e-4
  max_iterations: 10000
