# The default recipe and the five papers' beside SciPy's two solvers, all with first derivatives only.
problem: papers
handover: null  # or the default recipe would use the problems' second derivatives
stop:  # the same for every method, in place of each recipe's own
  tolerance: 1.0e-6
  max_iterations: 1000
  rescue: false
tracking:
  experiment: methods
hydra:
  sweeper:
    params:
      method: auto,luo_wang,shi_zhou_hu,dai_emprp,conjugate_projection,sohrabi_ghasemi,slsqp,trust_constr
