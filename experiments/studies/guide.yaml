# What a correction is worth to two of the papers' methods, alone and with SQP steps to guide them.
problem: papers
stop:  # the same for every method, in place of each recipe's own
  tolerance: 1.0e-6
  max_iterations: 1000
  rescue: false
tracking:
  experiment: guide
hydra:
  sweeper:
    params:
      method: luo_wang,sohrabi_ghasemi
      correction: iterated,basic,none
      direction.patience: null,20
