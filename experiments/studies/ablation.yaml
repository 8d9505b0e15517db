# What three stages of the default recipe contribute. The first option in each list is the recipe's own.
method: auto
problem: papers
stop:  # the same for every method, in place of each recipe's own
  tolerance: 1.0e-6
  max_iterations: 1000
  rescue: false
tracking:
  experiment: ablation
hydra:
  sweeper:
    params:
      correction: iterated,projected,none
      line_search: interpolating,armijo
      hessian: adaptive,bfgs,exact
