# The methods that use a problem's second derivatives. The two outside solvers need the `peers` extra.
problem: papers
stop:  # the same for every method, in place of each recipe's own
  tolerance: 1.0e-6
  max_iterations: 1000
  rescue: false
tracking:
  experiment: second_order
hydra:
  sweeper:
    params:
      method: auto,interior,ipopt,uno
