# @package _global_
# A feasible primal-dual interior method, for large sparse models. It uses second derivatives if all are given.
defaults:
  - override /start: interior
  - override /active_set: all
  - override /direction: primal_dual
  - override /correction: chord
  - override /merit: barrier
  - override /line_search: filter
  - override /hessian: available
