# The papers' directions in the place of the default recipe's, under three rules for the working set.
method: auto
problem: papers
stop:  # the same for every method, in place of each recipe's own
  tolerance: 1.0e-6
  max_iterations: 1000
  rescue: false
tracking:
  experiment: directions
hydra:
  sweeper:
    params:
      direction: sqp,tilted_eqp,conjugate_projection,gradient_projection,centres
      active_set: all,residual,rank
