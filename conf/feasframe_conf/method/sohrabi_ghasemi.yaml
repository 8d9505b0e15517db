# @package _global_
# Sohrabi-Haghighat and Ghasemi: feasible SQP from equality-constrained QPs, repaired.
defaults:
  - override /start: restore
  - override /active_set: rank
  - override /direction: tilted_eqp
  - override /correction: basic
  - override /merit: objective
  - override /line_search: armijo
  - override /hessian: bfgs

method:
  params:
    line_search:
      armijo: {alpha: 0.25}
    hessian:
      bfgs: {scaled: false, max_condition: 1.0e+12}

stop:
  max_iterations: 500
