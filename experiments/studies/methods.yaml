# The default recipe and the five papers' beside four outside solvers, two of which need the `peers` extra.
problem: papers
tracking:
  experiment: methods
hydra:
  sweeper:
    params:
      method: auto,luo_wang,shi_zhou_hu,dai_emprp,conjugate_projection,sohrabi_ghasemi,slsqp,trust_constr,ipopt,uno
