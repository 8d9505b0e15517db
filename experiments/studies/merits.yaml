# Two merits on nonlinear equalities, each under the other's recipe too.
problem: equalities
stop:  # the same for every method, in place of each recipe's own
  tolerance: 1.0e-6
  max_iterations: 1000
  rescue: false
tracking:
  experiment: merits
hydra:
  sweeper:
    params:
      method: auto,luo_wang
      merit: l1,one_sided_penalty
