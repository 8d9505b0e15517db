"""Studies: jobs composed by Hydra, tracked in MLflow, and their report."""
