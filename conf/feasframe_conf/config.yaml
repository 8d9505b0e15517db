# The settings of `python -m feasframe`. A stage that is left at null is as the method's recipe has it.
defaults:
  - _self_
  - method: auto
  - start: null
  - active_set: null
  - direction: null
  - correction: null
  - merit: null
  - line_search: null
  - hessian: null
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

problem: null
perturb: 0
stop: {}

format: text
resume: false
threads: null
tracking:
  enabled: true
  uri: null
  experiment: feasframe

hydra:
  output_subdir: null
  sweep:
    dir: ""  # a folder that is made for the sweep, and removed after it
