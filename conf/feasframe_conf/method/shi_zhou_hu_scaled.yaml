# @package _global_
# The method of Shi, Zhou and Hu with scaled rows, a correction and BFGS. Their theorem does not cover it.
defaults:
  - override /start: project_linear
  - override /active_set: determinant
  - override /direction: centres
  - override /correction: projected
  - override /merit: centres
  - override /line_search: armijo
  - override /hessian: bfgs

method:
  params:
    active_set:
      determinant: {epsilon: 0.1, normalise: true}
    direction:
      centres: {scaled_release: true}
    merit:
      centres: {scaling: 10.0}
    line_search:
      armijo: {alpha: 0.1}
    hessian:
      bfgs: {scaled: false, skip_negative: true, max_condition: 1.0e+10}

stop:
  max_iterations: 500
