# @package _global_
# Luo and Wang: gradient projection with corrections from linear systems, repaired.
defaults:
  - override /start: restore
  - override /active_set: determinant
  - override /direction: gradient_projection
  - override /correction: basic
  - override /merit: one_sided_penalty
  - override /line_search: armijo
  - override /hessian: bfgs

method:
  params:
    active_set:
      determinant: {epsilon: 0.01}
    direction:
      gradient_projection: {theta: 0.1}
    merit:
      one_sided_penalty: {c_step: 1000.0}
    line_search:
      armijo: {alpha: 0.1, alpha_bold: 0.25}
    hessian:
      bfgs: {scaled: false, signed_multipliers: true, max_condition: 1.0e+12}

stop:
  max_iterations: 500
