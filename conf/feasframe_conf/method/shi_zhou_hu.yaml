# @package _global_
# Shi, Zhou and Hu: a method of centres from any start, repaired. This is Rule 3; line_search=golden_section
# is Rule 1, and with line_search.limit=2 it is Rule 2.
defaults:
  - override /start: project_linear
  - override /active_set: determinant
  - override /direction: centres
  - override /correction: none
  - override /merit: centres
  - override /line_search: armijo
  - override /hessian: identity

method:
  params:
    active_set:
      determinant: {epsilon: 0.1}
    line_search:
      armijo: {alpha: 0.1}

stop:
  tolerance: 1.0e-4
  max_iterations: 3000
