# @package _global_
# Projection in a quasi-Newton metric, repaired. correction=projected is its second-order variant.
defaults:
  - override /start: restore
  - override /active_set: determinant
  - override /direction: conjugate_projection
  - override /correction: none
  - override /merit: objective
  - override /line_search: armijo
  - override /hessian: bfgs

method:
  params:
    active_set:
      determinant: {epsilon: 0.5, carry_over: true}
    line_search:
      armijo: {alpha: 0.3}
    hessian:
      bfgs: {scaled: false, max_condition: 1.0e+12}

stop:
  tolerance: 1.0e-4
  max_iterations: 500
