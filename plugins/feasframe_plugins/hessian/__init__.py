"""Options of the `hessian` stage."""
