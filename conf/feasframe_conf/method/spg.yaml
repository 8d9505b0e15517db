# @package _global_
# Spectral projected gradients, a comparator of Dai's, reconstructed.
defaults:
  - override /start: project_linear
  - override /active_set: all
  - override /direction: spg
  - override /correction: none
  - override /merit: objective
  - override /line_search: nonmonotone
  - override /hessian: identity

stop:
  tolerance: 1.0e-4
  max_iterations: 10000
