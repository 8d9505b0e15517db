"""Options of the `direction` stage."""
