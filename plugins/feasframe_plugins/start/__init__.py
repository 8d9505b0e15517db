"""Options of the `start` stage."""
