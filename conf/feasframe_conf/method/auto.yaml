# @package _global_
# The default: a feasible SQP method that needs first derivatives only.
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
