# @package _global_
# Rosen's gradient projection, a comparator of Dai's.
defaults:
  - override /start: project_linear
  - override /active_set: all
  - override /direction: rosen
  - override /correction: none
  - override /merit: objective
  - override /line_search: quadratic_decrease
  - override /hessian: identity

stop:
  tolerance: 1.0e-4
  max_iterations: 10000
