"""Options of the `correction` stage."""
