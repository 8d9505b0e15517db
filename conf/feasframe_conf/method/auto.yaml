# @package _global_
# The default: a feasible SQP method, which hands large coupled problems to the recipe interior.
defaults:
  - override /start: restore
  - override /active_set: all
  - override /direction: sqp
  - override /correction: iterated
  - override /merit: l1
  - override /line_search: interpolating
  - override /hessian: adaptive

method:
  params:
    start:
      restore: {equalities: true, corners: false}

stop:
  rescue: true

handover:
  to: interior
  from_variables: 61  # up to 60, a dense matrix and a dense QP cost less than an interior method's steps
  second_derivatives: true
  hessian: exact
  equalities: 50
  iterations: 40
  unless: secant_objective  # the interior method gains nothing unless it can measure a sparse Hessian
  event: qp_fallback
  patience: 500
