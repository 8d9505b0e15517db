# What three stages of the default recipe contribute. The first option in each list is the recipe's own.
method: auto
problem: papers
tracking:
  experiment: ablation
hydra:
  sweeper:
    params:
      correction: iterated,projected,none
      line_search: interpolating,armijo
      hessian: adaptive,bfgs,exact
