"""Options of the `merit` stage."""
