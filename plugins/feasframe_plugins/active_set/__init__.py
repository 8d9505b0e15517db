"""Options of the `active_set` stage."""
