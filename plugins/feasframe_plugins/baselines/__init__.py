"""Outside solvers as methods."""
