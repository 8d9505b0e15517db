# The default recipe and the five papers' beside four outside solvers, two of which need the `peers` extra.
problem: papers
stop:  # the same for every method, in place of each recipe's own
  tolerance: 1.0e-6
  max_iterations: 1000
tracking:
  experiment: methods
hydra:
  sweeper:
    params:
      method: auto,luo_wang,shi_zhou_hu,dai_emprp,conjugate_projection,sohrabi_ghasemi,slsqp,trust_constr,ipopt,uno
