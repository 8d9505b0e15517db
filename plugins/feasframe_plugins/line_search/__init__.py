"""Options of the `line_search` stage."""
